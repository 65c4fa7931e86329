ALTER TABLE ckm_columns ADD COLUMN source TEXT;

ALTER TABLE ckm_columns ADD COLUMN weight TEXT;
