-- How many rows a version reassigned is unknown if it came before the feed begins.
<VIEW consistency> AS
SELECT c.name AS clustering, v.version, v.seq,
       CASE WHEN v.version = 1 THEN v.opened - 1 ELSE v.opened END AS changes,
       v.total_changes,
       v.total_changes / CAST(<FIELD c.settings k> AS DOUBLE PRECISION) AS changes_per_k,
       v.sketch_cost,
       coalesce((SELECT CAST(sum(f.size) AS BIGINT) FROM ckm_flows f WHERE f.clustering_id = c.id AND f.version = v.version),
                CASE WHEN v.seq > c.feed_seq THEN 0 END) AS rows_reassigned
FROM ckm_clusterings c
CROSS JOIN ckm_versions v
WHERE v.clustering_id = c.id;
