-- The stamps that rows had until an alteration changed what the window goes by.
CREATE TABLE ckm_former_stamps (
    clustering_id INTEGER NOT NULL,
    epoch BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    stamp BIGINT NOT NULL,
    PRIMARY KEY (clustering_id, epoch, seq)
) <CLUSTERED>;

CREATE INDEX ckm_former_stamps_by_stamp ON ckm_former_stamps (clustering_id, epoch, stamp, seq);

CREATE INDEX ckm_former_stamps_by_point ON ckm_former_stamps (point_id);
