-- Where each commit of a stream ends. What was there before counts as one.
CREATE TABLE ckm_commits (
    stream TEXT NOT NULL,
    position BIGINT NOT NULL,
    PRIMARY KEY (stream, position)
) <CLUSTERED>;

INSERT INTO ckm_commits (stream, position) SELECT name, length FROM ckm_streams;

ALTER TABLE ckm_streams ADD COLUMN unfinished BIGINT NOT NULL DEFAULT 0;

ALTER TABLE ckm_clusterings ADD COLUMN uncommitted BIGINT NOT NULL DEFAULT 0;

ALTER TABLE ckm_clusterings ADD COLUMN unsettled BIGINT NOT NULL DEFAULT 0;

ALTER TABLE ckm_clusterings ADD COLUMN floor_seq BIGINT NOT NULL DEFAULT 0;

ALTER TABLE ckm_clusterings ADD COLUMN margin <DOUBLE> NOT NULL DEFAULT 0;

ALTER TABLE ckm_clusterings ADD COLUMN publish TEXT;
