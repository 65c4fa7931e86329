CREATE TABLE ckm_cluster_names (
    clustering_id INTEGER NOT NULL,
    cluster_id BIGINT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (clustering_id, cluster_id)
) <CLUSTERED>;
