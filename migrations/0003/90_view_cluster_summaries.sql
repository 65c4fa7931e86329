-- A center that no live row belongs to has its row too.
-- On PostgreSQL
<VIEW cluster_summaries> AS
SELECT c.name AS clustering, s.*
FROM ckm_clusterings c
CROSS JOIN LATERAL (
    SELECT h.cluster_id, coalesce(m.size, 0) AS size, coalesce(m.weight, 0) AS weight, coalesce(m.cost, 0) AS cost,
           coalesce(m.radius, 0) AS radius, coalesce(m.spread / m.weight, 0) AS mean_distance,
           coalesce(m.outliers, 0) AS outliers, n.name AS cluster_name
    FROM <CENTERS> h
    LEFT JOIN ckm_cluster_names n ON n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
    LEFT JOIN (
        SELECT a.cluster_id, count(*) AS size, sum(p.weight) AS weight, max(a.distance) AS radius,
               sum(ckm_cost(p.weight, least(a.distance, c.outlier_distance),
                            (SELECT CAST(c.settings::json ->> 'power' AS FLOAT8)))) AS cost,
               sum(ckm_cost(p.weight, a.distance, 1)) AS spread,
               count(*) FILTER (WHERE a.distance > c.outlier_distance) AS outliers
        FROM ckm_assignments a
        JOIN {points} p ON p.id = a.point_id
        WHERE a.clustering_id = c.id AND (a.stamp IS NULL OR a.stamp >= c.horizon)
        GROUP BY a.cluster_id
    ) m ON m.cluster_id = h.cluster_id
    WHERE h.clustering_id = c.id AND h.version = c.version
) s;

-- On SQLite
-- Many builds of SQLite have no power(), so it is spelled out. Read from the inside: the distance is 10^middle * m
-- with m near 1, a series gives the cost's logarithm y, and another gives 10^y. OFFSET has each level computed once.
<VIEW cluster_summaries> AS
SELECT clustering, cluster_id, count(weight) AS size, total(weight) AS weight,
       total(weight * CASE WHEN exponent = 1 OR capped = 0 THEN capped WHEN exponent = 2 THEN capped * capped ELSE (
           SELECT CAST('1e' || tens AS REAL) * (
               (((((((((((((((((t / 18 + 1) * t / 17 + 1) * t / 16 + 1) * t / 15 + 1) * t / 14 + 1) * t / 13
               + 1) * t / 12 + 1) * t / 11 + 1) * t / 10 + 1) * t / 9 + 1) * t / 8 + 1) * t / 7 + 1) * t / 6
               + 1) * t / 5 + 1) * t / 4 + 1) * t / 3 + 1) * t / 2 + 1) * t + 1)
           FROM (SELECT CAST(round(y) AS INTEGER) AS tens, (y - round(y)) * 2.302585092994046 AS t
           FROM (SELECT exponent * (middle + 0.8685889638065036 * z * (
               ((((((((((((q / 27 + 1.0 / 25) * q + 1.0 / 23) * q + 1.0 / 21) * q + 1.0 / 19) * q + 1.0 / 17) * q
               + 1.0 / 15) * q + 1.0 / 13) * q + 1.0 / 11) * q + 1.0 / 9) * q + 1.0 / 7) * q + 1.0 / 5) * q
               + 1.0 / 3) * q + 1)) AS y
           FROM (SELECT middle, (m - 1) / (m + 1) AS z, (m - 1) * (m - 1) / ((m + 1) * (m + 1)) AS q
           FROM (SELECT e + CASE WHEN digit < 3 THEN 0.25 ELSE 0.75 END AS middle,
                        capped / ('1e' || e) / CASE WHEN digit < 3 THEN 1.7782794100389228 ELSE 5.623413251903491 END AS m
           FROM (SELECT CAST(substr(printf('%.1e', capped), 5) AS INTEGER) AS e,
                        CAST(substr(printf('%.1e', capped), 1, 1) AS INTEGER) AS digit)
           LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0)
       ) END) AS cost,
       max(distance) AS radius, coalesce(sum(weight * distance) / sum(weight), 0.0) AS mean_distance,
       sum(distance > capped) AS outliers, max(name) AS cluster_name
FROM (
    SELECT c.name AS clustering, h.cluster_id, NULL AS weight, 0.0 AS distance, 0.0 AS capped, 1 AS exponent, n.name
    FROM ckm_clusterings c
    CROSS JOIN <CENTERS> h
    LEFT JOIN ckm_cluster_names n ON n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
    WHERE h.clustering_id = c.id AND h.version = c.version
    UNION ALL
    SELECT c.name, a.cluster_id, p.weight, a.distance, min(a.distance, coalesce(c.outlier_distance, a.distance)),
           json_extract(c.settings, '$.power'), NULL
    FROM ckm_clusterings c
    CROSS JOIN ckm_assignments a
    JOIN {points} p ON p.id = a.point_id
    WHERE a.clustering_id = c.id AND (a.stamp IS NULL OR a.stamp >= c.horizon)
)
GROUP BY clustering, cluster_id
HAVING count(*) > count(weight);
