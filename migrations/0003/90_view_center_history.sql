<VIEW center_history> AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.point_id, p.value, p.ref, h.since_version
FROM ckm_clusterings c
CROSS JOIN <CENTERS> h
JOIN {points} p ON p.id = h.point_id
WHERE h.clustering_id = c.id;
