<VIEW cluster_flows> AS
SELECT c.name AS clustering, f.version, f.old_cluster_id, f.new_cluster_id,
       CAST(sum(f.size) AS BIGINT) AS size, sum(f.weight) AS weight
FROM ckm_clusterings c
CROSS JOIN ckm_flows f
WHERE f.clustering_id = c.id
GROUP BY c.name, f.version, f.old_cluster_id, f.new_cluster_id;
