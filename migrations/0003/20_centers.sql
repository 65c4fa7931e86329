-- A version stores only the centers that changed since its base.
ALTER TABLE ckm_versions ADD COLUMN base_version BIGINT;

CREATE INDEX ckm_centers_by_cluster ON ckm_centers (clustering_id, cluster_id, version);
