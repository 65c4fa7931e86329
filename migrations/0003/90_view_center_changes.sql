-- A center that an equal row has renewed has not changed.
<VIEW center_changes> AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.kind, h.old_point_id, h.new_point_id, h.distance
FROM ckm_clusterings c
CROSS JOIN ckm_changes h
WHERE h.clustering_id = c.id AND h.kind <> 'renewed';
