-- The internal tables. ckm_store/store/tables.py says what each is for.
CREATE TABLE ckm_inbox (
    first_id <ROW_ID> NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    stream TEXT NOT NULL
);

CREATE TABLE ckm_arrivals (
    first_id <ROW_ID> NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    last_position BIGINT NOT NULL,
    stream TEXT NOT NULL
);

CREATE UNIQUE INDEX ckm_arrivals_in_order ON ckm_arrivals (stream, last_position);

CREATE TABLE ckm_streams (
    name TEXT NOT NULL PRIMARY KEY,
    length BIGINT NOT NULL
);

CREATE TABLE ckm_clusterings (
    id <COUNTER>,
    name TEXT NOT NULL,
    stream TEXT NOT NULL,
    settings TEXT NOT NULL,
    digest TEXT NOT NULL,
    parent TEXT,
    fork_epoch BIGINT,
    copying_from INTEGER,
    step BIGINT NOT NULL,
    position BIGINT NOT NULL,
    points_seen BIGINT NOT NULL,
    rejected BIGINT NOT NULL,
    version BIGINT NOT NULL,
    assigned_version BIGINT NOT NULL,
    stale_seq BIGINT NOT NULL,
    sweep_seq BIGINT NOT NULL,
    sweep_end BIGINT NOT NULL,
    sweep_version BIGINT NOT NULL,
    error TEXT,
    created_at <MOMENT> NOT NULL,
    UNIQUE (name)
);

CREATE TABLE ckm_states (
    clustering_id INTEGER NOT NULL PRIMARY KEY,
    snapshot TEXT NOT NULL
);

CREATE TABLE ckm_edges (
    clustering_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    source TEXT NOT NULL,
    target TEXT NOT NULL,
    length <DOUBLE> NOT NULL,
    PRIMARY KEY (clustering_id, position)
) <CLUSTERED>;

CREATE TABLE ckm_phases (
    clustering_id INTEGER NOT NULL,
    phase BIGINT NOT NULL,
    first_seq BIGINT NOT NULL,
    reason TEXT NOT NULL,
    opt_estimate <DOUBLE> NOT NULL,
    PRIMARY KEY (clustering_id, phase)
) <CLUSTERED>;

CREATE TABLE ckm_epochs (
    clustering_id INTEGER NOT NULL,
    epoch BIGINT NOT NULL,
    phase BIGINT NOT NULL,
    first_seq BIGINT NOT NULL,
    base_epoch BIGINT NOT NULL,
    last_seq BIGINT,
    removed INTEGER NOT NULL,
    digest TEXT,
    details TEXT NOT NULL,
    environment TEXT NOT NULL,
    state TEXT NOT NULL,
    PRIMARY KEY (clustering_id, epoch)
);

CREATE TABLE ckm_sketch (
    clustering_id INTEGER NOT NULL,
    base_epoch BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    epoch BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    weight <DOUBLE> NOT NULL,
    notes TEXT,
    PRIMARY KEY (clustering_id, base_epoch, slot, epoch)
) <CLUSTERED>;

CREATE TABLE ckm_versions (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    epoch BIGINT NOT NULL,
    total_changes BIGINT NOT NULL,
    reason TEXT NOT NULL,
    opened INTEGER NOT NULL,
    closed INTEGER NOT NULL,
    sketch_cost <DOUBLE> NOT NULL,
    created_at <MOMENT> NOT NULL,
    PRIMARY KEY (clustering_id, version)
) <CLUSTERED>;

CREATE UNIQUE INDEX ckm_versions_by_seq ON ckm_versions (clustering_id, seq);

CREATE TABLE ckm_centers (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    since_version BIGINT NOT NULL,
    PRIMARY KEY (clustering_id, version, cluster_id)
) <CLUSTERED>;

CREATE TABLE ckm_changes (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    old_point_id BIGINT,
    new_point_id BIGINT,
    distance <DOUBLE>,
    PRIMARY KEY (clustering_id, version, cluster_id)
) <CLUSTERED>;

CREATE TABLE ckm_assignments (
    clustering_id INTEGER NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    distance <DOUBLE> NOT NULL,
    PRIMARY KEY (clustering_id, seq)
) <CLUSTERED>;

CREATE UNIQUE INDEX ckm_assignments_by_point ON ckm_assignments (point_id, clustering_id);

CREATE TABLE ckm_rejections (
    clustering_id INTEGER NOT NULL,
    position BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (clustering_id, position)
) <CLUSTERED>;

CREATE TABLE ckm_loads (
    stream TEXT NOT NULL,
    digest TEXT NOT NULL,
    loaded_at <MOMENT> NOT NULL,
    PRIMARY KEY (stream, digest)
);

CREATE TABLE ckm_workers (
    id TEXT NOT NULL PRIMARY KEY,
    beat TEXT NOT NULL,
    beat_at <MOMENT> NOT NULL
);

CREATE TABLE ckm_attachments (
    id INTEGER NOT NULL PRIMARY KEY,
    table_schema TEXT NOT NULL,
    table_name TEXT NOT NULL,
    stream TEXT NOT NULL,
    columns TEXT NOT NULL,
    step BIGINT NOT NULL,
    copied BOOLEAN NOT NULL
);

CREATE TABLE ckm_attached_rows (
    attachment_id INTEGER NOT NULL,
    row_key TEXT NOT NULL
);
