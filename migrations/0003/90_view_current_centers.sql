<VIEW current_centers> AS
SELECT c.name AS clustering, h.cluster_id, h.point_id, p.value, p.ref, h.since_version, n.name AS cluster_name
FROM ckm_clusterings c
CROSS JOIN <CENTERS> h
JOIN {points} p ON p.id = h.point_id
LEFT JOIN ckm_cluster_names n ON n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
WHERE h.clustering_id = c.id AND h.version = c.version;
