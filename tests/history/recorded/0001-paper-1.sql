-- Head digest: 871e7798c22eb2217ce4376f2b44eaa6780b33b46a7fc6abd09ac8d696e4214d
-- Once the waiting rows are taken: 6a0e6a2d83439b48747b8fcf2f37d75d58ba9fbdbd58d5e4d14fc33ec6ff93a2
BEGIN TRANSACTION;
CREATE TABLE ckm_arrivals (
    first_id INTEGER NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    last_position BIGINT NOT NULL,
    stream TEXT NOT NULL
);
INSERT INTO "ckm_arrivals" VALUES(1,10,10,'default');
INSERT INTO "ckm_arrivals" VALUES(11,11,1,'other');
INSERT INTO "ckm_arrivals" VALUES(12,20,19,'default');
CREATE TABLE ckm_assignments (
    clustering_id INTEGER NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    distance DOUBLE NOT NULL,
    PRIMARY KEY (clustering_id, seq)
) WITHOUT ROWID;
INSERT INTO "ckm_assignments" VALUES(1,1,2,3,0.0);
INSERT INTO "ckm_assignments" VALUES(1,2,3,3,2.09792278218241312615e+00);
INSERT INTO "ckm_assignments" VALUES(1,3,4,3,1.31395167338833473991e+00);
INSERT INTO "ckm_assignments" VALUES(1,4,5,3,2.05745595335599196218e+00);
INSERT INTO "ckm_assignments" VALUES(1,5,6,3,1.20255769092380759843e+00);
INSERT INTO "ckm_assignments" VALUES(1,6,7,3,7.13863041836457625768e+01);
INSERT INTO "ckm_assignments" VALUES(1,7,8,3,6.98577212124758517575e+01);
INSERT INTO "ckm_assignments" VALUES(1,8,9,3,4.77142945981599950764e+01);
INSERT INTO "ckm_assignments" VALUES(1,9,12,10,4.50497182344129640805e+01);
INSERT INTO "ckm_assignments" VALUES(1,10,13,10,6.73627192147110491742e+01);
INSERT INTO "ckm_assignments" VALUES(1,11,14,3,3.4014074866149151433e+01);
INSERT INTO "ckm_assignments" VALUES(1,12,15,3,4.1690132705473615716e+01);
INSERT INTO "ckm_assignments" VALUES(1,13,16,3,4.73095902434168209555e+01);
INSERT INTO "ckm_assignments" VALUES(1,14,17,3,3.42354168077445848434e+01);
INSERT INTO "ckm_assignments" VALUES(1,15,18,3,1.43573273627092543591e+01);
INSERT INTO "ckm_assignments" VALUES(1,16,19,10,0.0);
CREATE TABLE ckm_attached_rows (
    attachment_id INTEGER NOT NULL,
    row_key TEXT NOT NULL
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
CREATE TABLE ckm_centers (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    since_version BIGINT NOT NULL,
    PRIMARY KEY (clustering_id, version, cluster_id)
) WITHOUT ROWID;
INSERT INTO "ckm_centers" VALUES(1,1,1,2,1);
INSERT INTO "ckm_centers" VALUES(1,2,1,2,1);
INSERT INTO "ckm_centers" VALUES(1,2,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,3,1,2,1);
INSERT INTO "ckm_centers" VALUES(1,3,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,3,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,4,2,6,4);
INSERT INTO "ckm_centers" VALUES(1,4,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,2,6,4);
INSERT INTO "ckm_centers" VALUES(1,5,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,6,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,6,4,8,6);
INSERT INTO "ckm_centers" VALUES(1,7,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,7,4,8,6);
INSERT INTO "ckm_centers" VALUES(1,7,5,9,7);
INSERT INTO "ckm_centers" VALUES(1,8,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,8,4,7,8);
INSERT INTO "ckm_centers" VALUES(1,8,6,12,8);
INSERT INTO "ckm_centers" VALUES(1,9,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,9,4,13,9);
INSERT INTO "ckm_centers" VALUES(1,10,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,10,4,13,9);
INSERT INTO "ckm_centers" VALUES(1,10,7,14,10);
INSERT INTO "ckm_centers" VALUES(1,11,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,11,4,9,11);
INSERT INTO "ckm_centers" VALUES(1,11,8,12,11);
INSERT INTO "ckm_centers" VALUES(1,12,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,12,4,16,12);
INSERT INTO "ckm_centers" VALUES(1,13,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,13,4,16,12);
INSERT INTO "ckm_centers" VALUES(1,13,9,17,13);
INSERT INTO "ckm_centers" VALUES(1,14,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,14,4,9,14);
INSERT INTO "ckm_centers" VALUES(1,14,10,12,14);
INSERT INTO "ckm_centers" VALUES(1,15,3,2,8);
INSERT INTO "ckm_centers" VALUES(1,15,10,19,15);
CREATE TABLE ckm_changes (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    old_point_id BIGINT,
    new_point_id BIGINT,
    distance DOUBLE,
    PRIMARY KEY (clustering_id, version, cluster_id)
) WITHOUT ROWID;
INSERT INTO "ckm_changes" VALUES(1,1,1,'opened',NULL,2,NULL);
INSERT INTO "ckm_changes" VALUES(1,2,2,'opened',NULL,3,NULL);
INSERT INTO "ckm_changes" VALUES(1,3,3,'opened',NULL,4,NULL);
INSERT INTO "ckm_changes" VALUES(1,4,1,'closed',2,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,4,2,'moved',3,6,1.09441536904412850539e+00);
INSERT INTO "ckm_changes" VALUES(1,5,4,'opened',NULL,7,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,2,'closed',6,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,4,'moved',7,8,6.12930354934392696009e+00);
INSERT INTO "ckm_changes" VALUES(1,7,5,'opened',NULL,9,NULL);
INSERT INTO "ckm_changes" VALUES(1,8,3,'moved',4,2,1.31395167338833473991e+00);
INSERT INTO "ckm_changes" VALUES(1,8,4,'moved',8,7,6.12930354934392696009e+00);
INSERT INTO "ckm_changes" VALUES(1,8,5,'closed',9,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,8,6,'opened',NULL,12,NULL);
INSERT INTO "ckm_changes" VALUES(1,9,4,'moved',7,13,2.52050548104938663138e+01);
INSERT INTO "ckm_changes" VALUES(1,9,6,'closed',12,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,10,7,'opened',NULL,14,NULL);
INSERT INTO "ckm_changes" VALUES(1,11,4,'moved',13,9,2.48211629864517071544e+01);
INSERT INTO "ckm_changes" VALUES(1,11,7,'closed',14,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,11,8,'opened',NULL,12,NULL);
INSERT INTO "ckm_changes" VALUES(1,12,4,'moved',9,16,4.06831980060564557533e+00);
INSERT INTO "ckm_changes" VALUES(1,12,8,'closed',12,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,13,9,'opened',NULL,17,NULL);
INSERT INTO "ckm_changes" VALUES(1,14,4,'moved',16,9,4.06831980060564557533e+00);
INSERT INTO "ckm_changes" VALUES(1,14,9,'closed',17,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,14,10,'opened',NULL,12,NULL);
INSERT INTO "ckm_changes" VALUES(1,15,4,'closed',9,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,15,10,'moved',12,19,4.50497182344129640805e+01);
CREATE TABLE ckm_clusterings (
    id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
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
    created_at TEXT NOT NULL,
    UNIQUE (name)
);
INSERT INTO "ckm_clusterings" VALUES(1,'default','default','{"k": 3, "metric": "euclidean", "policy": "paper", "slack": 0.0, "power": 1.0, "seed": 0, "parameters": {"approximation": 3.0, "ball_spread": 5.0, "copies": 1.0, "copy_cap": 292.0, "epoch_length": 50000.0, "guess_growth": 2.0, "lp_gap": 0.0, "lp_iterations": 10000000.0, "max_points": 2000.0, "max_roundings": 200.0, "patience": 0.0, "phase_growth": 6.0, "polish": 0.0, "radius_base": 10.0, "removal_cost": 228000.0, "robust_build": 100.0, "robust_test": 200.0, "rounding_cost": 13.0, "rounding_swaps": 4.0, "sampling": 1.0, "settle": 0.75, "swap_budget": 5.0, "weight_growth": 2.0}, "revision": 1, "scales": null, "graph": null}','871e7798c22eb2217ce4376f2b44eaa6780b33b46a7fc6abd09ac8d696e4214d',NULL,NULL,NULL,1,19,16,3,15,15,0,0,0,15,NULL,'2026-12-20 07:23:07.043');
CREATE TABLE ckm_edges (
    clustering_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    source TEXT NOT NULL,
    target TEXT NOT NULL,
    length DOUBLE NOT NULL,
    PRIMARY KEY (clustering_id, position)
) WITHOUT ROWID;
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
INSERT INTO "ckm_epochs" VALUES(1,1,1,1,1,4,0,'ac347957021524228c599e818f69272ac6b96fceaf998f08d3033578e37f3c5c','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":0,"phase":0,"epoch":0,"epoch_start":null,"version":0,"total_changes":0,"fresh_cluster_id":1,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[],"next_phase":["first point",0.0],"policy":null}');
INSERT INTO "ckm_epochs" VALUES(1,2,2,5,2,6,2,'3e7683f2bf3f07389d6de63963a24cce55216ffc6f93916202d2103b363278a2','{"removal_lp":7.668384552001953,"robustified":0,"robustness":[[4,0],[6,0],[7,0]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":4,"phase":1,"epoch":1,"epoch_start":null,"version":3,"total_changes":2,"fresh_cluster_id":4,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,1],[2,3,2],[3,4,3]],"next_phase":["policy started",1.252206053331478],"policy":{"gopt":1.252206053331478,"incumbent_cost":1.252206053331478,"facility_cost":0.0,"published_cost":1.252206053331478,"proposal_cost":1.252206053331478,"guesses":[8,0.626103026665739,8.391691128729653],"incumbent":[2,3,4],"proposal":[2,3,4],"first_cost":1.252206053331478,"removed":0,"insertions":0,"details":{},"witnesses":[[2],[3],[4]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,3,3,7,2,9,2,'53a2fa4d4c95b421a7f234ed3015be70a4dbb458e5df2f4093fbfdae125725ef','{"removal_lp":151.82220458984375,"robustified":0,"robustness":[[2,0],[7,0],[12,0]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":6,"phase":2,"epoch":2,"epoch_start":null,"version":5,"total_changes":4,"fresh_cluster_id":5,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[2,6,4],[3,4,3],[4,7,5]],"next_phase":["guess of the aspect ratio passed",4.096386797821479],"policy":{"gopt":4.096386797821479,"incumbent_cost":4.096386797821479,"facility_cost":0.0,"published_cost":4.096386797821479,"proposal_cost":4.096386797821479,"guesses":[12,0.5472076845220643,285.54521673458305],"incumbent":[4,6,7],"proposal":[4,6,7],"first_cost":4.096386797821479,"removed":0,"insertions":0,"details":{},"witnesses":[[4],[6],[7]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,4,4,10,2,12,2,'67ee0df643fde68a7c0c1cef73471fcc4a786a007356f0ebe5e04a6b9747109c','{"removal_lp":420.7008056640625,"swap_lp":178.8375244140625,"swaps":1,"roundings":1,"robustified":0,"robustness":[[2,0],[9,0],[12,0]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":9,"phase":3,"epoch":3,"epoch_start":null,"version":8,"total_changes":9,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[3,2,8],[4,7,8],[6,12,8]],"next_phase":["cost grew 6-fold",57.627422902674844],"policy":{"gopt":57.627422902674844,"incumbent_cost":57.627422902674844,"facility_cost":0.0,"published_cost":57.627422902674844,"proposal_cost":57.627422902674844,"guesses":[18,0.5472076845220643,285.54521673458305],"incumbent":[2,7,12],"proposal":[2,7,12],"first_cost":57.627422902674844,"removed":0,"insertions":0,"details":{},"witnesses":[[2],[7],[12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,5,4,13,2,15,2,'28f15d141d83156bf9ad5f1c59da6847aa6138f9a2c79d9b9e3f258d57a32a83','{"removal_lp":626.940673828125,"swap_lp":251.6920166015625,"swaps":0,"roundings":1,"robustified":0,"robustness":[[2,0],[9,0],[12,0]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":12,"phase":4,"epoch":4,"epoch_start":null,"version":11,"total_changes":13,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[3,2,8],[4,9,11],[8,12,11]],"next_phase":null,"policy":{"gopt":57.627422902674844,"incumbent_cost":202.55855373409162,"facility_cost":0.0,"published_cost":178.83753466565008,"proposal_cost":178.83753466565008,"guesses":[18,0.5472076845220643,285.54521673458305],"incumbent":[2,7,12],"proposal":[2,9,12],"first_cost":178.83753466565008,"removed":0,"insertions":0,"details":{},"witnesses":[[2],[9],[12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,6,4,16,2,NULL,2,NULL,'{"removal_lp":754.318115234375}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":15,"phase":4,"epoch":5,"epoch_start":null,"version":14,"total_changes":17,"fresh_cluster_id":11,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[3,2,8],[4,9,14],[10,12,14]],"next_phase":null,"policy":{"gopt":57.627422902674844,"incumbent_cost":313.68298207368326,"facility_cost":0.0,"published_cost":251.69198862842578,"proposal_cost":251.69198862842578,"guesses":[18,0.5472076845220643,285.54521673458305],"incumbent":[2,7,12],"proposal":[2,9,12],"first_cost":251.69198862842578,"removed":0,"insertions":0,"details":{},"witnesses":[[2],[9],[12]],"kept":[]}}');
CREATE TABLE ckm_format (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT ckm_format_pkc PRIMARY KEY (version_num)
);
INSERT INTO "ckm_format" VALUES('0001');
CREATE TABLE ckm_inbox (
    first_id INTEGER NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    stream TEXT NOT NULL
);
INSERT INTO "ckm_inbox" VALUES(21,26,'default');
INSERT INTO "ckm_inbox" VALUES(27,27,'other');
INSERT INTO "ckm_inbox" VALUES(28,32,'default');
CREATE TABLE ckm_loads (
    stream TEXT NOT NULL,
    digest TEXT NOT NULL,
    loaded_at TEXT NOT NULL,
    PRIMARY KEY (stream, digest)
);
CREATE TABLE ckm_phases (
    clustering_id INTEGER NOT NULL,
    phase BIGINT NOT NULL,
    first_seq BIGINT NOT NULL,
    reason TEXT NOT NULL,
    opt_estimate DOUBLE NOT NULL,
    PRIMARY KEY (clustering_id, phase)
) WITHOUT ROWID;
INSERT INTO "ckm_phases" VALUES(1,1,1,'first point',0.0);
INSERT INTO "ckm_phases" VALUES(1,2,5,'policy started',1.25220605333147805282e+00);
INSERT INTO "ckm_phases" VALUES(1,3,7,'guess of the aspect ratio passed',4.09638679782147896446e+00);
INSERT INTO "ckm_phases" VALUES(1,4,10,'cost grew 6-fold',5.76274229026748443507e+01);
CREATE TABLE ckm_rejections (
    clustering_id INTEGER NOT NULL,
    position BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (clustering_id, position)
) WITHOUT ROWID;
INSERT INTO "ckm_rejections" VALUES(1,1,1,'coordinate 1 of ''no vector'' is not a number; write a vector as numbers with commas between, such as [1.5, 2]');
INSERT INTO "ckm_rejections" VALUES(1,10,10,'value has dimension 3, but the stream''s first good value has dimension 2; fix it or use another stream');
INSERT INTO "ckm_rejections" VALUES(1,19,20,'weight is -1.0; it must be a positive, finite number');
CREATE TABLE ckm_sketch (
    clustering_id INTEGER NOT NULL,
    base_epoch BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    epoch BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    weight DOUBLE NOT NULL,
    notes TEXT,
    PRIMARY KEY (clustering_id, base_epoch, slot, epoch)
) WITHOUT ROWID;
INSERT INTO "ckm_sketch" VALUES(1,2,0,2,2,1.0,'[1.0,1.0,31.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,0,3,2,1.0,'[1.0,1.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,1,2,3,1.5,'[1.5,1.5,31.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,1,3,3,1.5,'[1.5,1.5,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,2,2,4,2.0,'[2.0,2.0,31.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,2,3,4,2.0,'[2.0,2.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,3,2,5,1.0,'[1.0,1.0,31.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,3,3,5,1.0,'[1.0,1.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,3,4,5,1.0,'[1.0,1.0,1014.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,4,3,6,1.5,'[1.5,1.5,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,5,3,7,2.0,'[2.0,2.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,6,4,8,1.0,'[1.0,1.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,7,4,9,1.5,'[1.5,1.5,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,8,4,12,2.0,'[2.0,2.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,9,5,13,1.0,'[1.0,1.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,10,5,14,1.5,'[1.5,1.5,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,11,5,15,2.0,'[2.0,2.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,12,6,16,1.0,'[1.0,1.0,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,13,6,17,1.5,'[1.5,1.5,1023.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,14,6,18,2.0,'[2.0,2.0,1023.0]');
CREATE TABLE ckm_states (
    clustering_id INTEGER NOT NULL PRIMARY KEY,
    snapshot TEXT NOT NULL
);
INSERT INTO "ckm_states" VALUES(1,'{"state":{"seq":16,"phase":4,"epoch":6,"epoch_start":15,"version":15,"total_changes":18,"fresh_cluster_id":11,"settings":{"k":3,"metric":"euclidean","policy":"paper","slack":0.0,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":1.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.75,"swap_budget":5.0,"weight_growth":2.0},"revision":1,"scales":null,"graph":null},"centers":[[3,2,8],[10,19,15]],"next_phase":null,"policy":{"gopt":57.627422902674844,"incumbent_cost":289.7576324690335,"facility_cost":0.0,"published_cost":713.0787550609595,"proposal_cost":713.0787550609595,"guesses":[18,0.5472076845220643,285.54521673458305],"incumbent":[2,9,12],"proposal":[2,19],"first_cost":251.69198862842578,"removed":2,"insertions":1,"details":{"removal_lp":754.318115234375},"witnesses":[[2],[9],[12]],"kept":[2]}},"ids":[2,3,4,5,6,7,8,9,12,13,14,15,16,17,18,19],"weights":[1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0],"notes":[[1.0,1.0,1023.0],[1.5,1.5,1023.0],[2.0,2.0,1023.0],[1.0,1.0,1014.0],[1.5,1.5,1023.0],[2.0,2.0,1023.0],[1.0,1.0,1023.0],[1.5,1.5,1023.0],[2.0,2.0,1023.0],[1.0,1.0,1023.0],[1.5,1.5,1023.0],[2.0,2.0,1023.0],[1.0,1.0,1023.0],[1.5,1.5,1023.0],[2.0,2.0,1023.0],[1.0,1.0,1023.0]]}');
CREATE TABLE ckm_streams (
    name TEXT NOT NULL PRIMARY KEY,
    length BIGINT NOT NULL
);
INSERT INTO "ckm_streams" VALUES('default',19);
INSERT INTO "ckm_streams" VALUES('other',1);
CREATE TABLE ckm_versions (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    epoch BIGINT NOT NULL,
    total_changes BIGINT NOT NULL,
    reason TEXT NOT NULL,
    opened INTEGER NOT NULL,
    closed INTEGER NOT NULL,
    sketch_cost DOUBLE NOT NULL,
    created_at TEXT NOT NULL,
    PRIMARY KEY (clustering_id, version)
) WITHOUT ROWID;
INSERT INTO "ckm_versions" VALUES(1,1,1,1,0,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,2,2,1,1,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,3,3,1,2,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,4,5,2,3,'step 1: made room for 2; step 2: opened insertion 1 of 2',1,2,4.09638679782147896446e+00,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,5,6,2,4,'new phase: guess of the aspect ratio passed',1,0,4.09638679782147896446e+00,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,6,7,3,5,'step 1: made room for 2; step 2: opened insertion 1 of 2',1,2,2.3675014979237019475e+01,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,7,8,3,6,'step 2: opened insertion 2 of 2',1,0,2.3675014979237019475e+01,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,8,9,3,9,'new phase: cost grew 6-fold',3,3,5.76274229026748443507e+01,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,9,10,4,10,'step 1: made room for 2; step 2: opened insertion 1 of 2',1,2,2.43289797437157545795e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,10,11,4,11,'step 2: opened insertion 2 of 2',1,0,2.43289797437157545795e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,11,12,4,13,'step 3: swapped 1, robustified 0',2,2,1.78837534665650082395e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,12,13,5,14,'step 1: made room for 2; step 2: opened insertion 1 of 2',1,2,3.18552780410885873142e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,13,14,5,15,'step 2: opened insertion 2 of 2',1,0,3.18552780410885873142e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,14,15,5,17,'step 3: swapped 0, robustified 0',2,2,2.51691988628425775695e+02,'2026-12-20 07:23:07.105');
INSERT INTO "ckm_versions" VALUES(1,15,16,6,18,'step 1: made room for 2; step 2: opened insertion 1 of 2',1,2,7.13078755060959451833e+02,'2026-12-20 07:23:07.105');
CREATE TABLE ckm_workers (
    id TEXT NOT NULL PRIMARY KEY,
    beat TEXT NOT NULL,
    beat_at TEXT NOT NULL
);
CREATE TABLE points (
    id INTEGER NOT NULL PRIMARY KEY,
    stream TEXT NOT NULL DEFAULT 'default',
    value TEXT,
    weight DOUBLE DEFAULT 1,
    ref TEXT,
    inserted_at TEXT DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now'))
);
INSERT INTO "points" VALUES(1,'default','no vector',1.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(2,'default','[62.323, 27.639]',1.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(3,'default','[60.667, 26.351]',1.5,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(4,'default','[63.218, 28.601]',2.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(5,'default','[64.34, 28.045]',1.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(6,'default','[61.735, 26.59]',1.5,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(7,'default','[83.679, 95.756]',2.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(8,'default','[77.55, 95.817]',1.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(9,'default','[64.701, 75.294]',1.5,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(10,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:07.046');
INSERT INTO "points" VALUES(11,'other','[0]',1.0,NULL,'2026-12-20 07:23:07.047');
INSERT INTO "points" VALUES(12,'default','[4.891, 0.711]',2.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(13,'default','[58.737, 99.388]',1.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(14,'default','[86.99, 4.219]',1.5,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(15,'default','[61.736, 69.325]',2.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(16,'default','[60.65, 74.919]',1.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(17,'default','[82.453, 55.331]',1.5,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(18,'default','[74.255, 19.654]',2.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(19,'default','[26.419, 40.284]',1.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(20,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:07.048');
INSERT INTO "points" VALUES(21,'default','no vector',1.0,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(22,'default','[43.049, 89.379]',1.0,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(23,'default','[30.659, 41.066]',1.5,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(24,'default','[51.823, 95.698]',2.0,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(25,'default','[20.769, 91.529]',1.0,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(26,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:07.141');
INSERT INTO "points" VALUES(27,'other','[0]',1.0,NULL,'2026-12-20 07:23:07.142');
INSERT INTO "points" VALUES(28,'default','[30.05, 48.461]',1.5,NULL,'2026-12-20 07:23:07.143');
INSERT INTO "points" VALUES(29,'default','[84.71, 42.909]',2.0,NULL,'2026-12-20 07:23:07.143');
INSERT INTO "points" VALUES(30,'default','[49.64, 90.102]',1.0,NULL,'2026-12-20 07:23:07.143');
INSERT INTO "points" VALUES(31,'default','[13.907, 40.638]',1.5,NULL,'2026-12-20 07:23:07.143');
INSERT INTO "points" VALUES(32,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:07.143');
CREATE UNIQUE INDEX ckm_arrivals_in_order ON ckm_arrivals (stream, last_position);
CREATE UNIQUE INDEX ckm_versions_by_seq ON ckm_versions (clustering_id, seq);
CREATE UNIQUE INDEX ckm_assignments_by_point ON ckm_assignments (point_id, clustering_id);
CREATE INDEX ckm_points_by_ref ON points (ref) WHERE ref IS NOT NULL;
CREATE TRIGGER ckm_points_no_update BEFORE UPDATE ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; insert a new row');
END;
CREATE TRIGGER ckm_points_no_delete BEFORE DELETE ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; start a new stream');
END;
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
CREATE VIEW clusterings AS
SELECT name, stream,
       CAST(json_extract(settings, '$.k') AS INTEGER) AS k,
       json_extract(settings, '$.metric') AS metric,
       json_extract(settings, '$.policy') AS policy,
       CAST(json_extract(settings, '$.slack') AS DOUBLE PRECISION) AS slack,
       CAST(json_extract(settings, '$.seed') AS BIGINT) AS seed,
       points_seen, version, assigned_version,
       CAST(json_extract(settings, '$.power') AS DOUBLE PRECISION) AS power,
       parent, fork_epoch, error, created_at
FROM ckm_clusterings;
CREATE VIEW current_centers AS
SELECT c.name AS clustering, h.cluster_id, h.point_id, p.value, p.ref, h.since_version
FROM ckm_clusterings c
CROSS JOIN ckm_centers h
JOIN points p ON p.id = h.point_id
WHERE h.clustering_id = c.id AND h.version = c.version;
CREATE VIEW assignments AS
SELECT c.name AS clustering, a.seq, a.point_id, p.ref, a.cluster_id, a.distance
FROM ckm_clusterings c
CROSS JOIN ckm_assignments a
JOIN points p ON p.id = a.point_id
WHERE likelihood(a.clustering_id = c.id, 0.5);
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
       v.total_changes / CAST(json_extract(c.settings, '$.k') AS DOUBLE PRECISION) AS changes_per_k,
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
       CAST(json_extract(e.details, '$.removal_lp') AS DOUBLE PRECISION) AS removal_lp,
       CAST(json_extract(e.details, '$.swap_lp') AS DOUBLE PRECISION) AS swap_lp,
       CAST(json_extract(e.details, '$.swaps') AS INTEGER) AS swaps,
       CAST(json_extract(e.details, '$.roundings') AS INTEGER) AS roundings,
       CAST(json_extract(e.details, '$.robustified') AS INTEGER) AS robustified
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
WHERE e.clustering_id = c.id AND e.details <> '{}';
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
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('ckm_clusterings',1);
COMMIT;
