-- ckm_store/store/record/feed.py says how the changes of the assignments are stored.
CREATE TABLE ckm_feed (
    clustering_id INTEGER NOT NULL,
    cursor BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    first_seq BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    version BIGINT NOT NULL,
    created_at <MOMENT> NOT NULL,
    PRIMARY KEY (clustering_id, cursor)
) <CLUSTERED>;

CREATE TABLE ckm_row_changes (
    clustering_id INTEGER NOT NULL,
    cause INTEGER NOT NULL,
    cursor BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    old_cluster_id INTEGER NOT NULL,
    new_cluster_id INTEGER NOT NULL,
    PRIMARY KEY (clustering_id, cursor, seq)
) <CLUSTERED>;

CREATE INDEX ckm_row_changes_by_row ON ckm_row_changes (clustering_id, seq, cursor);

CREATE TABLE ckm_flows (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cursor BIGINT NOT NULL,
    old_cluster_id BIGINT NOT NULL,
    new_cluster_id BIGINT NOT NULL,
    size BIGINT NOT NULL,
    weight <DOUBLE> NOT NULL,
    PRIMARY KEY (clustering_id, version, cursor, old_cluster_id, new_cluster_id)
) <CLUSTERED>;

ALTER TABLE ckm_clusterings ADD COLUMN changes_from BIGINT NOT NULL DEFAULT '0';

ALTER TABLE ckm_clusterings ADD COLUMN feed_seq BIGINT NOT NULL DEFAULT '0';

ALTER TABLE ckm_clusterings ADD COLUMN feed_since <MOMENT>;

-- An older clustering's feed begins now, with each row as it stands.
UPDATE ckm_clusterings SET feed_seq = seq, feed_since = <NOW> WHERE version > 0;

INSERT INTO ckm_feed (clustering_id, cursor, seq, first_seq, last_seq, version, created_at)
SELECT c.id, a.part, c.seq, a.first_seq, a.last_seq, c.version, c.feed_since
FROM (SELECT clustering_id, seq / 20000 + 1 AS part, min(seq) AS first_seq, max(seq) AS last_seq
      FROM ckm_assignments GROUP BY clustering_id, seq / 20000 + 1) a
JOIN ckm_clusterings c ON c.id = a.clustering_id
WHERE c.version > 0;
