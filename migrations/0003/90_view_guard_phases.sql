-- Each epoch of the policy `guarded` records the phase that is in force at its end.
<VIEW guard_phases> AS
SELECT clustering, seq, policy, reason, max(changes) AS changes, budget
FROM (
    SELECT c.name AS clustering,
           CAST(<FIELD e.details guard_seq> AS BIGINT) AS seq,
           <FIELD e.details guard_policy> AS policy,
           <FIELD e.details guard_reason> AS reason,
           CAST(<FIELD e.details guard_changes> AS BIGINT) AS changes,
           CAST(<FIELD e.details guard_budget> AS BIGINT) AS budget
    FROM ckm_clusterings c
    JOIN ckm_epochs e ON e.clustering_id = c.id
) g
WHERE seq IS NOT NULL
GROUP BY clustering, seq, policy, reason, budget;
