-- Only the epochs in which the paper's algorithm took a step.
<VIEW epoch_steps> AS
SELECT c.name AS clustering, e.epoch, e.removed,
       CAST(<FIELD e.details removal_lp> AS DOUBLE PRECISION) AS removal_lp,
       CAST(<FIELD e.details swap_lp> AS DOUBLE PRECISION) AS swap_lp,
       CAST(<FIELD e.details swaps> AS INTEGER) AS swaps,
       CAST(<FIELD e.details roundings> AS INTEGER) AS roundings,
       CAST(<FIELD e.details robustified> AS INTEGER) AS robustified
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
WHERE e.clustering_id = c.id
  AND coalesce(<FIELD e.details removal_lp>, <FIELD e.details robustified>) IS NOT NULL;
