<VIEW clusterings> AS
SELECT name, stream,
       CAST(<FIELD settings k> AS INTEGER) AS k,
       <FIELD settings metric> AS metric,
       <FIELD settings policy> AS policy,
       CAST(<FIELD settings slack> AS DOUBLE PRECISION) AS slack,
       CAST(<FIELD settings seed> AS BIGINT) AS seed,
       points_seen, version, assigned_version,
       CAST(<FIELD settings power> AS DOUBLE PRECISION) AS power,
       parent, fork_epoch, error, created_at, points_live, seq, outlier_distance,
       sealed_epoch + 1 AS replay_from,
       coalesce(publish, 'update') AS publish,
       coalesce(CAST(<FIELD settings margin> AS DOUBLE PRECISION), 0) AS margin,
       margin AS margin_distance,
       CAST(<FIELD settings max_drift> AS DOUBLE PRECISION) AS max_drift,
       changes_from,
       CAST(<FIELD settings radius> AS DOUBLE PRECISION) AS radius,
       CAST(<FIELD settings min_size> AS DOUBLE PRECISION) AS min_size
FROM ckm_clusterings;
