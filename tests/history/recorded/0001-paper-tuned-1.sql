-- Head digest: a7f46f5bb06febb6797dd6b3e2455c453d728901f71abbcce3843e8f8d65182d
-- Once the waiting rows are taken: b81abb2937d092f48c13f963d06db0a30cf6864e5a03647f553f87fe747b17f6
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
INSERT INTO "ckm_assignments" VALUES(1,1,2,1,0.0);
INSERT INTO "ckm_assignments" VALUES(1,2,3,1,2.09792278218241312615e+00);
INSERT INTO "ckm_assignments" VALUES(1,3,4,1,1.31395167338833473991e+00);
INSERT INTO "ckm_assignments" VALUES(1,4,5,1,2.05745595335599196218e+00);
INSERT INTO "ckm_assignments" VALUES(1,5,6,1,1.20255769092380759843e+00);
INSERT INTO "ckm_assignments" VALUES(1,6,7,4,2.79080262290259497595e+01);
INSERT INTO "ckm_assignments" VALUES(1,7,8,4,2.42134328421229838568e+01);
INSERT INTO "ckm_assignments" VALUES(1,8,9,4,0.0);
INSERT INTO "ckm_assignments" VALUES(1,9,12,6,0.0);
INSERT INTO "ckm_assignments" VALUES(1,10,13,4,2.48211629864517071544e+01);
INSERT INTO "ckm_assignments" VALUES(1,11,14,1,3.4014074866149151433e+01);
INSERT INTO "ckm_assignments" VALUES(1,12,15,4,6.66484703500387265506e+00);
INSERT INTO "ckm_assignments" VALUES(1,13,16,4,4.06831980060564557533e+00);
INSERT INTO "ckm_assignments" VALUES(1,14,17,4,2.67143196245010159381e+01);
INSERT INTO "ckm_assignments" VALUES(1,15,18,1,1.43573273627092543591e+01);
INSERT INTO "ckm_assignments" VALUES(1,16,19,1,3.80656438406077626259e+01);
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
INSERT INTO "ckm_centers" VALUES(1,4,1,6,4);
INSERT INTO "ckm_centers" VALUES(1,4,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,4,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,1,6,4);
INSERT INTO "ckm_centers" VALUES(1,5,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,6,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,6,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,6,5,9,6);
INSERT INTO "ckm_centers" VALUES(1,7,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,7,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,7,6,12,7);
INSERT INTO "ckm_centers" VALUES(1,8,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,8,4,8,8);
INSERT INTO "ckm_centers" VALUES(1,8,6,12,7);
INSERT INTO "ckm_centers" VALUES(1,9,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,9,4,9,9);
INSERT INTO "ckm_centers" VALUES(1,9,6,12,7);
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
INSERT INTO "ckm_changes" VALUES(1,4,1,'moved',2,6,1.20255769092380759843e+00);
INSERT INTO "ckm_changes" VALUES(1,5,2,'closed',3,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,5,4,'opened',NULL,7,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,1,'moved',6,2,1.20255769092380759843e+00);
INSERT INTO "ckm_changes" VALUES(1,6,3,'closed',4,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,5,'opened',NULL,9,NULL);
INSERT INTO "ckm_changes" VALUES(1,7,5,'closed',9,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,7,6,'opened',NULL,12,NULL);
INSERT INTO "ckm_changes" VALUES(1,8,4,'moved',7,8,6.12930354934392696009e+00);
INSERT INTO "ckm_changes" VALUES(1,9,4,'moved',8,9,2.42134328421229838568e+01);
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
INSERT INTO "ckm_clusterings" VALUES(1,'default','default','{"k": 3, "metric": "euclidean", "policy": "paper-tuned", "slack": 0.05, "power": 1.0, "seed": 0, "parameters": {"approximation": 3.0, "ball_spread": 5.0, "copies": 0.0, "copy_cap": 1000000.0, "epoch_length": 50000.0, "guess_growth": 1000.0, "lp_gap": 0.05, "lp_iterations": 10000000.0, "max_roundings": 200.0, "patience": 0.025, "phase_growth": 6.0, "polish": 1.0, "radius_base": 10.0, "removal_cost": 1.0, "robust_build": 100.0, "robust_test": 200.0, "rounding_cost": 13.0, "rounding_swaps": 4.0, "sampling": 1000000.0, "settle": 0.75, "summary_size": 1000.0, "swap_budget": 3.0, "weight_growth": 1.0}, "revision": 1, "scales": null, "graph": null}','a7f46f5bb06febb6797dd6b3e2455c453d728901f71abbcce3843e8f8d65182d',NULL,NULL,NULL,1,19,16,3,9,9,0,0,0,9,NULL,'2026-12-20 07:23:07.217');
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
INSERT INTO "ckm_epochs" VALUES(1,1,1,1,1,4,0,'bc1809b6497370ce4c8930a783296aaaaaf392761cd950f43d24b5472d8542ca','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":0,"phase":0,"epoch":0,"epoch_start":null,"version":0,"total_changes":0,"fresh_cluster_id":1,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[],"next_phase":["first point",0.0],"policy":null}');
INSERT INTO "ckm_epochs" VALUES(1,2,2,5,2,5,0,'53812320ae5dfea4101b3cc8247a2430a96289183a273d89dc7441893d784f70','{"removal_lp":1.252206053331478,"swap_lp":2.454763412475586,"swaps":1,"roundings":1,"robustified":0,"robustness":[[3,1],[4,1],[6,1]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":4,"phase":1,"epoch":1,"epoch_start":null,"version":3,"total_changes":2,"fresh_cluster_id":4,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,1],[2,3,2],[3,4,3]],"next_phase":["policy started",1.252206053331478],"policy":{"gopt":1.252206053331478,"incumbent_cost":1.252206053331478,"facility_cost":0.0,"published_cost":1.252206053331478,"proposal_cost":1.252206053331478,"guesses":[4000,0.001252206053331478,4195.845564364826],"incumbent":[2,3,4],"proposal":[2,3,4],"first_cost":1.252206053331478,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2],[3,3],[4,4]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,3,2,6,2,6,0,'6177e17a23c0c813d0cd37ceb28aa7ea40683599d15c16390df922494e21ce2f','{"removal_lp":2.4547637442552857,"swap_lp":4.096385955810547,"swaps":1,"roundings":1,"robustified":0,"robustness":[[4,1],[6,1],[7,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":5,"phase":2,"epoch":2,"epoch_start":null,"version":4,"total_changes":3,"fresh_cluster_id":4,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,6,4],[2,3,2],[3,4,3]],"next_phase":null,"policy":{"gopt":1.252206053331478,"incumbent_cost":2.893829106897671,"facility_cost":0.0,"published_cost":2.4547637442552857,"proposal_cost":2.4547637442552857,"guesses":[4000,0.001252206053331478,4195.845564364826],"incumbent":[2,3,4],"proposal":[3,4,6],"first_cost":2.4547637442552857,"removed":0,"insertions":0,"details":{},"witnesses":[[3,3],[4,4],[6,6]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,4,2,7,2,7,0,'1b24cf6de971c5782552f5ee342b5380853043d1d429be23f851b7ab842f99b0','{"removal_lp":4.096386797821479,"robustified":0,"robustness":[[4,2],[6,2],[7,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":6,"phase":2,"epoch":3,"epoch_start":null,"version":5,"total_changes":4,"fresh_cluster_id":5,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,6,4],[3,4,3],[4,7,5]],"next_phase":null,"policy":{"gopt":1.252206053331478,"incumbent_cost":4.096386797821479,"facility_cost":0.0,"published_cost":4.096386797821479,"proposal_cost":4.096386797821479,"guesses":[4000,0.001252206053331478,4195.845564364826],"incumbent":[4,6,7],"proposal":[4,6,7],"first_cost":4.096386797821479,"removed":0,"insertions":0,"details":{},"witnesses":[[4,4],[6,6],[7,7,7,7]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,5,3,8,2,8,0,'649bbe57affc3045707bb19e1a077f5bfa16a5a07bd4a917054caf35afc2a083','{"removal_lp":10.225690347165406,"swap_lp":15.765384674072266,"swaps":2,"roundings":1,"robustified":0,"robustness":[[2,3],[7,3],[9,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":7,"phase":2,"epoch":4,"epoch_start":null,"version":5,"total_changes":4,"fresh_cluster_id":5,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,6,4],[3,4,3],[4,7,5]],"next_phase":["cost grew 6-fold",10.225690347165406],"policy":{"gopt":10.225690347165406,"incumbent_cost":10.225690347165406,"facility_cost":0.0,"published_cost":10.225690347165406,"proposal_cost":10.225690347165406,"guesses":[7000,0.0010944153690441284,142772.6083672915],"incumbent":[4,6,7],"proposal":[4,6,7],"first_cost":10.225690347165406,"removed":0,"insertions":0,"details":{},"witnesses":[[4,4,4],[6,6,6],[7,7,7,7]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,6,3,9,2,9,0,'9ae33e90a079cf295f2ad3f035768f8da4eb1b51be1ec02798a4bc39ff29cc3b','{"removal_lp":15.76538355913592,"swap_lp":57.62742614746094,"swaps":1,"roundings":1,"robustified":0,"robustness":[[2,3],[7,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":8,"phase":3,"epoch":5,"epoch_start":null,"version":6,"total_changes":6,"fresh_cluster_id":6,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,7,5],[5,9,6]],"next_phase":null,"policy":{"gopt":10.225690347165406,"incumbent_cost":52.08772969070433,"facility_cost":0.0,"published_cost":15.76538355913592,"proposal_cost":15.76538355913592,"guesses":[7000,0.0010944153690441284,142772.6083672915],"incumbent":[4,6,7],"proposal":[2,7,9],"first_cost":15.76538355913592,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[7,7,7,7],[9,9,9,9]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,7,3,10,2,10,0,'f17e8ec67768661509bb1a44b59aa83eab985b84249937ee23abc3d96f2f56ed','{"removal_lp":57.627422902674844,"robustified":0,"robustness":[[2,3],[8,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":9,"phase":3,"epoch":6,"epoch_start":null,"version":7,"total_changes":7,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,7,5],[6,12,7]],"next_phase":null,"policy":{"gopt":10.225690347165406,"incumbent_cost":57.627422902674844,"facility_cost":0.0,"published_cost":57.627422902674844,"proposal_cost":57.627422902674844,"guesses":[7000,0.0010944153690441284,142772.6083672915],"incumbent":[2,7,12],"proposal":[2,7,12],"first_cost":57.627422902674844,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[7,7,7,7],[12,12,12,12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,8,4,11,2,11,0,'091dc149e6777a79e021e7a5cbc56a3000d4d24c2e36767b9a8c0cda287b760b','{"removal_lp":77.36375305120522,"swap_lp":128.3848876953125,"swaps":0,"roundings":1,"robustified":0,"robustness":[[2,3],[8,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":10,"phase":3,"epoch":7,"epoch_start":null,"version":8,"total_changes":8,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,8,8],[6,12,7]],"next_phase":["cost grew 6-fold",77.36375305120522],"policy":{"gopt":77.36375305120522,"incumbent_cost":77.36375305120522,"facility_cost":0.0,"published_cost":77.36375305120522,"proposal_cost":77.36375305120522,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,8,12],"first_cost":77.36375305120522,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[8,8,8,8],[12,12,12,12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,9,4,12,2,12,0,'1a1f9c64a9906f45434fc1855cebd914bf810cb6e5996455d936521c0366e6eb','{"removal_lp":128.38486535042895,"swap_lp":178.8375244140625,"swaps":1,"roundings":1,"robustified":0,"robustness":[[2,3],[9,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":11,"phase":4,"epoch":8,"epoch_start":null,"version":8,"total_changes":8,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,8,8],[6,12,7]],"next_phase":null,"policy":{"gopt":77.36375305120522,"incumbent_cost":128.38486535042895,"facility_cost":0.0,"published_cost":128.38486535042895,"proposal_cost":128.38486535042895,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,8,12],"first_cost":128.38486535042895,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[8,8,8,8],[12,12,12,12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,10,4,13,2,14,0,'8abd7e87f0900e581f0ac486efcb39fc5af6b4cd8e1f799ab0ce25147a801d02','{"removal_lp":178.83753466565008,"swap_lp":222.97735595703125,"swaps":0,"roundings":1,"robustified":0,"robustness":[[2,3],[9,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":12,"phase":4,"epoch":9,"epoch_start":null,"version":9,"total_changes":9,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,9,9],[6,12,7]],"next_phase":null,"policy":{"gopt":77.36375305120522,"incumbent_cost":190.09089941517823,"facility_cost":0.0,"published_cost":178.83753466565008,"proposal_cost":178.83753466565008,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,9,12],"first_cost":178.83753466565008,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[9,9,9,9],[12,12,12,12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,11,4,15,2,15,0,'59ee2f6e193a03f72e1e17b1a08a60401ac95239d3f885b059e8f15e8e48ebcd','{"removal_lp":222.97733390300726,"swap_lp":251.6920166015625,"swaps":0,"roundings":1,"robustified":0,"robustness":[[2,3],[9,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":14,"phase":4,"epoch":10,"epoch_start":null,"version":9,"total_changes":9,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,9,9],[6,12,7]],"next_phase":null,"policy":{"gopt":77.36375305120522,"incumbent_cost":268.3203414131407,"facility_cost":0.0,"published_cost":222.97733390300726,"proposal_cost":222.97733390300726,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,9,12],"first_cost":222.97733390300726,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[9,9,9,9],[12,12,12,12]],"kept":[]}}');
INSERT INTO "ckm_epochs" VALUES(1,12,4,16,2,16,0,'a7f46f5bb06febb6797dd6b3e2455c453d728901f71abbcce3843e8f8d65182d','{"removal_lp":251.69198862842578,"swap_lp":289.7576904296875,"swaps":0,"roundings":1,"robustified":0,"robustness":[[2,3],[9,3],[12,3]]}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":15,"phase":4,"epoch":11,"epoch_start":null,"version":9,"total_changes":9,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,9,9],[6,12,7]],"next_phase":null,"policy":{"gopt":77.36375305120522,"incumbent_cost":297.03499613855917,"facility_cost":0.0,"published_cost":251.69198862842578,"proposal_cost":251.69198862842578,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,9,12],"first_cost":251.69198862842578,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[9,9,9,9],[12,12,12,12]],"kept":[]}}');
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
INSERT INTO "ckm_phases" VALUES(1,3,8,'cost grew 6-fold',1.02256903471654059245e+01);
INSERT INTO "ckm_phases" VALUES(1,4,11,'cost grew 6-fold',7.73637530512052222757e+01);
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
INSERT INTO "ckm_sketch" VALUES(1,2,0,2,2,1.0,'[1.0,1.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,1,2,3,1.5,'[1.5,1.5,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,2,2,4,2.0,'[2.0,2.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,3,2,5,1.0,'[1.0,1.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,4,3,6,1.5,'[1.5,1.5,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,5,4,7,2.0,'[2.0,2.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,6,5,8,1.0,'[1.0,1.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,7,6,9,1.5,'[1.5,1.5,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,8,7,12,2.0,'[2.0,2.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,9,8,13,1.0,'[1.0,1.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,10,9,14,1.5,'[1.5,1.5,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,11,10,15,2.0,'[2.0,2.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,12,11,16,1.0,'[1.0,1.0,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,13,11,17,1.5,'[1.5,1.5,1.0]');
INSERT INTO "ckm_sketch" VALUES(1,2,14,12,18,2.0,'[2.0,2.0,1.0]');
CREATE TABLE ckm_states (
    clustering_id INTEGER NOT NULL PRIMARY KEY,
    snapshot TEXT NOT NULL
);
INSERT INTO "ckm_states" VALUES(1,'{"state":{"seq":16,"phase":4,"epoch":12,"epoch_start":null,"version":9,"total_changes":9,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"paper-tuned","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"copies":0.0,"copy_cap":1000000.0,"epoch_length":50000.0,"guess_growth":1000.0,"lp_gap":0.05,"lp_iterations":10000000.0,"max_roundings":200.0,"patience":0.025,"phase_growth":6.0,"polish":1.0,"radius_base":10.0,"removal_cost":1.0,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1000000.0,"settle":0.75,"summary_size":1000.0,"swap_budget":3.0,"weight_growth":1.0},"revision":1,"scales":null,"graph":null},"centers":[[1,2,6],[4,9,9],[6,12,7]],"next_phase":null,"policy":{"gopt":77.36375305120522,"incumbent_cost":335.10063997916694,"facility_cost":0.0,"published_cost":289.7576324690335,"proposal_cost":289.7576324690335,"guesses":[10000,0.0010944153690441284,143677.1157422086],"incumbent":[2,8,12],"proposal":[2,9,12],"first_cost":289.7576324690335,"removed":0,"insertions":0,"details":{},"witnesses":[[2,2,2,2],[9,9,9,9],[12,12,12,12]],"kept":[]}},"ids":[2,3,4,5,6,7,8,9,12,13,14,15,16,17,18,19],"weights":[1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0,1.5,2.0,1.0],"notes":[[1.0,1.0,1.0],[1.5,1.5,1.0],[2.0,2.0,1.0],[1.0,1.0,1.0],[1.5,1.5,1.0],[2.0,2.0,1.0],[1.0,1.0,1.0],[1.5,1.5,1.0],[2.0,2.0,1.0],[1.0,1.0,1.0],[1.5,1.5,1.0],[2.0,2.0,1.0],[1.0,1.0,1.0],[1.5,1.5,1.0],[2.0,2.0,1.0],[1.0,1.0,1.0]]}');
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
INSERT INTO "ckm_versions" VALUES(1,1,1,1,0,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,2,2,1,1,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,3,3,1,2,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,4,5,2,3,'step 3: swapped 1, robustified 0',1,1,2.45476374425528565126e+00,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,5,6,3,4,'step 3: swapped 1, robustified 0',1,1,4.09638679782147896446e+00,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,6,8,5,6,'step 3: swapped 2, robustified 0',2,2,1.57653835591359197114e+01,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,7,9,6,7,'step 3: swapped 1, robustified 0',1,1,5.76274229026748443507e+01,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,8,10,7,8,'new phase: cost grew 6-fold',1,1,7.73637530512052222757e+01,'2026-12-20 07:23:07.254');
INSERT INTO "ckm_versions" VALUES(1,9,12,9,9,'step 3: swapped 1, robustified 0',1,1,1.78837534665650082395e+02,'2026-12-20 07:23:07.254');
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
INSERT INTO "points" VALUES(1,'default','no vector',1.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(2,'default','[62.323, 27.639]',1.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(3,'default','[60.667, 26.351]',1.5,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(4,'default','[63.218, 28.601]',2.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(5,'default','[64.34, 28.045]',1.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(6,'default','[61.735, 26.59]',1.5,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(7,'default','[83.679, 95.756]',2.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(8,'default','[77.55, 95.817]',1.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(9,'default','[64.701, 75.294]',1.5,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(10,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:07.220');
INSERT INTO "points" VALUES(11,'other','[0]',1.0,NULL,'2026-12-20 07:23:07.221');
INSERT INTO "points" VALUES(12,'default','[4.891, 0.711]',2.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(13,'default','[58.737, 99.388]',1.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(14,'default','[86.99, 4.219]',1.5,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(15,'default','[61.736, 69.325]',2.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(16,'default','[60.65, 74.919]',1.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(17,'default','[82.453, 55.331]',1.5,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(18,'default','[74.255, 19.654]',2.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(19,'default','[26.419, 40.284]',1.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(20,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:07.222');
INSERT INTO "points" VALUES(21,'default','no vector',1.0,NULL,'2026-12-20 07:23:07.294');
INSERT INTO "points" VALUES(22,'default','[43.049, 89.379]',1.0,NULL,'2026-12-20 07:23:07.295');
INSERT INTO "points" VALUES(23,'default','[30.659, 41.066]',1.5,NULL,'2026-12-20 07:23:07.295');
INSERT INTO "points" VALUES(24,'default','[51.823, 95.698]',2.0,NULL,'2026-12-20 07:23:07.295');
INSERT INTO "points" VALUES(25,'default','[20.769, 91.529]',1.0,NULL,'2026-12-20 07:23:07.295');
INSERT INTO "points" VALUES(26,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:07.295');
INSERT INTO "points" VALUES(27,'other','[0]',1.0,NULL,'2026-12-20 07:23:07.296');
INSERT INTO "points" VALUES(28,'default','[30.05, 48.461]',1.5,NULL,'2026-12-20 07:23:07.297');
INSERT INTO "points" VALUES(29,'default','[84.71, 42.909]',2.0,NULL,'2026-12-20 07:23:07.297');
INSERT INTO "points" VALUES(30,'default','[49.64, 90.102]',1.0,NULL,'2026-12-20 07:23:07.297');
INSERT INTO "points" VALUES(31,'default','[13.907, 40.638]',1.5,NULL,'2026-12-20 07:23:07.297');
INSERT INTO "points" VALUES(32,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:07.297');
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
