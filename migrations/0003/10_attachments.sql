-- Attachments with a condition, with groups, and of views. ckm_store/store/tables.py says what each table is for.
ALTER TABLE ckm_attachments ADD COLUMN condition TEXT;

ALTER TABLE ckm_attachments ADD COLUMN author TEXT;

ALTER TABLE ckm_attachments ADD COLUMN every <DOUBLE>;

ALTER TABLE ckm_attachments ADD COLUMN family TEXT;

ALTER TABLE ckm_attachments ADD COLUMN layout TEXT;

ALTER TABLE ckm_attachments ADD COLUMN watched BOOLEAN NOT NULL DEFAULT true;

CREATE TABLE ckm_attached_looks (
    attachment_id INTEGER NOT NULL PRIMARY KEY,
    step BIGINT NOT NULL DEFAULT 0,
    storage TEXT,
    groups TEXT
);

INSERT INTO ckm_attached_looks (attachment_id) SELECT id FROM ckm_attachments;

-- On SQLite
CREATE TABLE ckm_attached_keys (
    attachment_id INTEGER NOT NULL, stream TEXT, row_key TEXT,
    part_1 BLOB, part_2 BLOB, part_3 BLOB, part_4 BLOB, part_5 BLOB, part_6 BLOB
);

-- On PostgreSQL
CREATE TABLE ckm_attached_keys (
    attachment_id INTEGER NOT NULL, stream TEXT, row_key TEXT,
    part_1 BYTEA, part_2 BYTEA, part_3 BYTEA, part_4 BYTEA, part_5 BYTEA, part_6 BYTEA
);

-- On PostgreSQL
-- A trigger function of format 0002 lists its columns with their numbers, by which one that was renamed is found.
UPDATE ckm_attachments a SET layout = (
    SELECT json_build_object('oid', tgrelid::bigint, 'numbers', json_object_agg(coalesce(
        (SELECT min(replace(replace(listed[1], '''''', ''''), '\\', '\'))
         FROM regexp_matches(substring(prosrc FROM 'FROM \(VALUES (.*)\) wanted'), '\(E''((?:[^'']|'''')*)'', (\d+)\)', 'g') listed
         WHERE listed[2] = attnum::text AND strpos(prosrc, 'attrelid = ' || tgrelid || ' ') > 0), attname), attnum))
    FROM pg_proc p JOIN pg_trigger ON tgfoid = p.oid JOIN pg_attribute ON attrelid = tgrelid
    WHERE p.oid = to_regprocedure('ckm_attach_' || a.id || '()') AND tgparentid = 0 AND tgtype & 4 > 0
      AND attnum > 0 AND NOT attisdropped
    GROUP BY tgrelid)
WHERE follows;
