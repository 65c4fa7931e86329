-- Attachments with a condition, with groups, and of views.
ALTER TABLE ckm_attachments ADD COLUMN condition TEXT;
