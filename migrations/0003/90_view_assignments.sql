-- A row has cluster 0 until there are centers. On SQLite, CROSS JOIN and likelihood() make a lookup use a key.
<VIEW assignments> AS
SELECT c.name AS clustering, a.seq, a.point_id, p.ref, a.cluster_id, a.distance,
       c.outlier_distance IS NOT NULL AND a.distance > c.outlier_distance AS outlier, n.name AS cluster_name
FROM ckm_clusterings c
CROSS JOIN ckm_assignments a
JOIN {points} p ON p.id = a.point_id
LEFT JOIN ckm_cluster_names n ON n.clustering_id = a.clustering_id AND n.cluster_id = a.cluster_id
WHERE <MOSTLY a.clustering_id = c.id> AND a.cluster_id <> 0 AND (a.stamp IS NULL OR a.stamp >= c.horizon);
