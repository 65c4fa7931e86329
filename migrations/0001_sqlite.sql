CREATE TABLE points (
    id INTEGER NOT NULL PRIMARY KEY,
    stream TEXT NOT NULL DEFAULT 'default',
    value TEXT,
    weight DOUBLE DEFAULT 1,
    ref TEXT,
    inserted_at TEXT DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now'))
);

CREATE INDEX ckm_points_by_ref ON points (ref) WHERE ref IS NOT NULL;

CREATE TRIGGER ckm_points_no_update BEFORE UPDATE ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; insert a new row');
END;

CREATE TRIGGER ckm_points_no_delete BEFORE DELETE ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; start a new stream');
END;

-- INSERT OR REPLACE fires no delete trigger, so it is caught here, by its id having arrived before.
-- The row then extends the run of ids just below it, or starts one.
CREATE TRIGGER ckm_points_arrive AFTER INSERT ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; use a new id')
    WHERE NEW.id <= (SELECT last_id FROM ckm_inbox WHERE first_id <= NEW.id ORDER BY first_id DESC LIMIT 1)
       OR NEW.id <= (SELECT last_id FROM ckm_arrivals WHERE first_id <= NEW.id ORDER BY first_id DESC LIMIT 1);
    UPDATE ckm_inbox SET last_id = NEW.id
    WHERE first_id = (SELECT max(first_id) FROM ckm_inbox WHERE first_id < NEW.id)
      AND last_id = NEW.id - 1 AND stream = CAST(NEW.stream AS TEXT);
    INSERT INTO ckm_inbox (first_id, last_id, stream)
    SELECT NEW.id, NEW.id, CAST(NEW.stream AS TEXT) WHERE changes() = 0;
END;

CREATE VIEW center_robustness AS
SELECT c.name AS clustering, e.epoch, json_extract(r.value, '$[0]') AS point_id, json_extract(r.value, '$[1]') AS level
FROM ckm_clusterings c
JOIN ckm_epochs e ON e.clustering_id = c.id
JOIN json_each(e.details, '$.robustness') r;
