-- A row of a step's run came into the cluster that its first later change took it from, or else into its present one.
-- On SQLite
<VIEW assignment_changes> AS
SELECT c.name AS clustering, f.cursor, x.point_id, (SELECT ref FROM {points} p WHERE p.id = x.point_id) AS ref,
       nullif(x.old_cluster_id, 0) AS old_cluster_id, nullif(x.new_cluster_id, 0) AS new_cluster_id,
       CASE x.cause WHEN 1 THEN 'inserted' WHEN 4 THEN 'reassigned' WHEN 5 THEN 'deleted' WHEN 6 THEN 'expired'
                    ELSE 'updated' END AS cause,
       f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_row_changes x
WHERE f.clustering_id = c.id AND x.clustering_id = c.id AND x.cursor = +f.cursor AND x.cause <> 7
UNION ALL
SELECT c.name, f.cursor, x.point_id, (SELECT ref FROM {points} p WHERE p.id = x.point_id),
       NULL, x.old_cluster_id, 'inserted', f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_row_changes x INDEXED BY ckm_row_changes_by_row
WHERE f.clustering_id = c.id AND x.clustering_id = c.id AND x.seq BETWEEN f.first_seq AND f.last_seq AND x.cause > 2
  AND NOT EXISTS (SELECT 1 FROM ckm_row_changes e INDEXED BY ckm_row_changes_by_row
                  WHERE e.clustering_id = c.id AND e.seq = x.seq AND e.cursor < x.cursor)
UNION ALL
SELECT c.name, f.cursor, a.point_id, (SELECT ref FROM {points} p WHERE p.id = a.point_id),
       NULL, a.cluster_id, 'inserted', f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_assignments a
WHERE f.clustering_id = c.id AND a.clustering_id = c.id AND a.seq BETWEEN f.first_seq AND f.last_seq
  AND a.cluster_id <> 0 AND coalesce(a.stamp >= c.horizon, TRUE)
  AND NOT EXISTS (SELECT 1 FROM ckm_row_changes e INDEXED BY ckm_row_changes_by_row
                  WHERE e.clustering_id = c.id AND e.seq = a.seq);

-- Each lookup is a subquery of its own and each run an array, so that no estimate grows with the tables.
-- On PostgreSQL
<VIEW assignment_changes> AS
SELECT c.name AS clustering, f.cursor, r.point_id, (SELECT ref FROM {points} p WHERE p.id = r.point_id) AS ref,
       CAST(nullif(r.old_cluster_id, 0) AS BIGINT) AS old_cluster_id, nullif(r.new_cluster_id, 0) AS new_cluster_id,
       CASE r.cause WHEN 1 THEN 'inserted' WHEN 4 THEN 'reassigned' WHEN 5 THEN 'deleted' WHEN 6 THEN 'expired'
                    ELSE 'updated' END AS cause,
       f.version, f.created_at
FROM ckm_clusterings c
JOIN ckm_feed f ON f.clustering_id = c.id
CROSS JOIN LATERAL (
    SELECT x.point_id, x.old_cluster_id, x.new_cluster_id, x.cause
    FROM unnest(ARRAY(SELECT x FROM ckm_row_changes x WHERE x.clustering_id = c.id AND x.cursor = f.cursor)) x
    WHERE x.cause <> 7
    UNION ALL
    SELECT coalesce(x.point_id, a.point_id), 0, coalesce(x.cluster_id, a.cluster_id), 1
    FROM unnest(ARRAY(SELECT generate_series(f.first_seq, f.last_seq))) AS run (seq)
    LEFT JOIN LATERAL (
        SELECT x.point_id, CASE WHEN x.cause > 2 THEN x.old_cluster_id ELSE 0 END AS cluster_id
        FROM ckm_row_changes x WHERE x.clustering_id = c.id AND x.seq = run.seq ORDER BY x.cursor LIMIT 1
    ) x ON TRUE
    LEFT JOIN LATERAL (
        SELECT a.point_id, a.cluster_id FROM ckm_assignments a
        WHERE a.clustering_id = c.id AND a.seq = run.seq AND coalesce(a.stamp >= c.horizon, TRUE) LIMIT 1
    ) a ON TRUE
    WHERE coalesce(x.cluster_id, a.cluster_id) <> 0
) r;
