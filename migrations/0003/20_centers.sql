-- A version stores only the centers that changed since its base.
ALTER TABLE ckm_versions ADD COLUMN base_version BIGINT;

-- It has every column, or else SQLite would find one cluster's center by reading all of them.
CREATE INDEX ckm_centers_by_cluster ON ckm_centers (clustering_id, cluster_id, version, point_id, since_version);
