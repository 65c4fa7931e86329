-- The public relations. docs/schema.md describes them.
CREATE VIEW clusterings AS
SELECT name, stream,
       CAST(<FIELD settings k> AS INTEGER) AS k,
       <FIELD settings metric> AS metric,
       <FIELD settings policy> AS policy,
       CAST(<FIELD settings slack> AS DOUBLE PRECISION) AS slack,
       CAST(<FIELD settings seed> AS BIGINT) AS seed,
       points_seen, version, assigned_version,
       CAST(<FIELD settings power> AS DOUBLE PRECISION) AS power,
       parent, fork_epoch, error, created_at
FROM ckm_clusterings;

CREATE VIEW current_centers AS
SELECT c.name AS clustering, h.cluster_id, h.point_id, p.value, p.ref, h.since_version
FROM ckm_clusterings c
CROSS JOIN ckm_centers h
JOIN points p ON p.id = h.point_id
WHERE h.clustering_id = c.id AND h.version = c.version;

-- SQLite takes CROSS JOIN as an order: the clustering first, so that a lookup by seq or version uses the key.
CREATE VIEW assignments AS
SELECT c.name AS clustering, a.seq, a.point_id, p.ref, a.cluster_id, a.distance
FROM ckm_clusterings c
CROSS JOIN ckm_assignments a
JOIN points p ON p.id = a.point_id
WHERE <MOSTLY a.clustering_id = c.id>;

CREATE VIEW center_versions AS
SELECT c.name AS clustering, v.version, v.seq, v.epoch, v.reason, v.opened, v.closed, v.sketch_cost, v.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_versions v
WHERE v.clustering_id = c.id;

CREATE VIEW center_history AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.point_id, p.value, p.ref, h.since_version
FROM ckm_clusterings c
CROSS JOIN ckm_centers h
JOIN points p ON p.id = h.point_id
WHERE h.clustering_id = c.id;

CREATE VIEW center_changes AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.kind, h.old_point_id, h.new_point_id, h.distance
FROM ckm_clusterings c
CROSS JOIN ckm_changes h
WHERE h.clustering_id = c.id;

CREATE VIEW consistency AS
SELECT c.name AS clustering, v.version, v.seq,
       CASE WHEN v.version = 1 THEN 0 ELSE v.opened END AS changes,
       v.total_changes,
       v.total_changes / CAST(<FIELD c.settings k> AS DOUBLE PRECISION) AS changes_per_k,
       v.sketch_cost
FROM ckm_clusterings c
CROSS JOIN ckm_versions v
WHERE v.clustering_id = c.id;

CREATE VIEW phases AS
SELECT c.name AS clustering, h.phase, h.first_seq, n.first_seq - 1 AS last_seq, h.reason, h.opt_estimate
FROM ckm_clusterings c
JOIN ckm_phases h ON h.clustering_id = c.id
LEFT JOIN ckm_phases n ON n.clustering_id = c.id AND n.phase = h.phase + 1;

CREATE VIEW epochs AS
SELECT c.name AS clustering, e.epoch, e.phase, e.first_seq, e.last_seq, e.removed, e.digest
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
WHERE e.clustering_id = c.id;

CREATE VIEW epoch_steps AS
SELECT c.name AS clustering, e.epoch, e.removed,
       CAST(<FIELD e.details removal_lp> AS DOUBLE PRECISION) AS removal_lp,
       CAST(<FIELD e.details swap_lp> AS DOUBLE PRECISION) AS swap_lp,
       CAST(<FIELD e.details swaps> AS INTEGER) AS swaps,
       CAST(<FIELD e.details roundings> AS INTEGER) AS roundings,
       CAST(<FIELD e.details robustified> AS INTEGER) AS robustified
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
WHERE e.clustering_id = c.id AND e.details <> '{}';

-- Each slot's newest row since the epoch's base.
CREATE VIEW sketch_weights AS
SELECT c.name AS clustering, e.epoch, s.point_id, s.weight
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
CROSS JOIN ckm_sketch s
WHERE e.clustering_id = c.id
  AND s.clustering_id = c.id AND s.base_epoch = e.base_epoch AND s.epoch <= e.epoch AND s.weight > 0
  AND NOT EXISTS (
      SELECT 1 FROM ckm_sketch n
      WHERE n.clustering_id = s.clustering_id AND n.base_epoch = s.base_epoch AND n.slot = s.slot
        AND n.epoch > s.epoch AND n.epoch <= e.epoch
  );

CREATE VIEW rejected_points AS
SELECT c.name AS clustering, r.point_id, r.reason
FROM ckm_clusterings c
JOIN ckm_rejections r ON r.clustering_id = c.id;
