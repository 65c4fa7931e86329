-- Head digest: a6b6fa608703f00cf6376baa58c55b5c10a51fca8bc595c1548eef5c6cf87d8b
-- Once the waiting rows are taken: 8bcc5bbf91b6f72e23853040d732499b0f1a576c0c75b9343f3d96ac6c61cc77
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
INSERT INTO "ckm_arrivals" VALUES(21,22,22,'default');
CREATE TABLE ckm_assignments (
    clustering_id INTEGER NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    distance DOUBLE NOT NULL, stamp BIGINT,
    PRIMARY KEY (clustering_id, seq)
) WITHOUT ROWID;
INSERT INTO "ckm_assignments" VALUES(1,2,3,1,1.09441536904412850539e+00,NULL);
INSERT INTO "ckm_assignments" VALUES(1,3,4,1,2.49868165239191863946e+00,NULL);
INSERT INTO "ckm_assignments" VALUES(1,4,5,1,2.98379791540915606518e+00,NULL);
INSERT INTO "ckm_assignments" VALUES(1,5,6,1,0.0,NULL);
INSERT INTO "ckm_assignments" VALUES(1,6,7,4,2.79080262290259497595e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,7,8,4,2.42134328421229838568e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,9,12,6,0.0,NULL);
INSERT INTO "ckm_assignments" VALUES(1,10,13,4,2.48211629864517071544e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,11,14,1,3.37383560061838210235e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,12,15,4,6.66484703500387265506e+00,NULL);
INSERT INTO "ckm_assignments" VALUES(1,13,16,4,4.06831980060564557533e+00,NULL);
INSERT INTO "ckm_assignments" VALUES(1,14,17,4,2.67143196245010159381e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,15,18,1,1.43128786762132484966e+01,NULL);
INSERT INTO "ckm_assignments" VALUES(1,18,21,4,0.0,NULL);
INSERT INTO "ckm_assignments" VALUES(1,19,22,6,4.26841914530426613794e+00,NULL);
CREATE TABLE ckm_attached_changes (
	attachment_id INTEGER NOT NULL, 
	stream TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	noted_at TEXT, 
	nested BOOLEAN, 
	transaction_id BIGINT, 
	old_digest BIGINT, 
	digest BIGINT, 
	weight DOUBLE, 
	old_key TEXT, 
	row_key TEXT, 
	value TEXT, 
	ref TEXT, 
	time_text TEXT
);
CREATE TABLE ckm_attached_keys (
    attachment_id INTEGER NOT NULL, stream TEXT, row_key TEXT,
    part_1 BLOB, part_2 BLOB, part_3 BLOB, part_4 BLOB, part_5 BLOB, part_6 BLOB
);
CREATE TABLE ckm_attached_looks (
    attachment_id INTEGER NOT NULL PRIMARY KEY,
    step BIGINT NOT NULL DEFAULT 0,
    storage TEXT,
    groups TEXT
);
CREATE TABLE ckm_attached_points (
	point_id INTEGER NOT NULL, 
	attachment_id INTEGER NOT NULL, 
	row_key TEXT NOT NULL, 
	digest BIGINT, 
	PRIMARY KEY (point_id)
);
CREATE TABLE ckm_attached_rivals (
	attachment_id INTEGER NOT NULL, 
	row_key TEXT NOT NULL, 
	part_1 BLOB, 
	part_2 BLOB, 
	part_3 BLOB
);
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
, active BOOLEAN DEFAULT 0 NOT NULL, follows BOOLEAN DEFAULT 0 NOT NULL, kind TEXT, condition TEXT, author TEXT, every DOUBLE, family TEXT, layout TEXT, watched BOOLEAN NOT NULL DEFAULT true);
CREATE TABLE ckm_centers (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    since_version BIGINT NOT NULL,
    PRIMARY KEY (clustering_id, version, cluster_id)
) WITHOUT ROWID;
INSERT INTO "ckm_centers" VALUES(1,1,1,2,1);
INSERT INTO "ckm_centers" VALUES(1,4,1,6,4);
INSERT INTO "ckm_centers" VALUES(1,6,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,9,1,2,6);
INSERT INTO "ckm_centers" VALUES(1,10,1,6,10);
INSERT INTO "ckm_centers" VALUES(1,2,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,5,2,0,0);
INSERT INTO "ckm_centers" VALUES(1,3,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,6,4,7,5);
INSERT INTO "ckm_centers" VALUES(1,8,4,8,8);
INSERT INTO "ckm_centers" VALUES(1,9,4,9,9);
INSERT INTO "ckm_centers" VALUES(1,11,4,21,11);
INSERT INTO "ckm_centers" VALUES(1,6,5,9,6);
INSERT INTO "ckm_centers" VALUES(1,7,5,0,0);
INSERT INTO "ckm_centers" VALUES(1,7,6,12,7);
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
INSERT INTO "ckm_changes" VALUES(1,10,1,'moved',2,6,1.20255769092380759843e+00);
INSERT INTO "ckm_changes" VALUES(1,11,4,'moved',9,21,0.0);
CREATE TABLE ckm_cluster_names (
    clustering_id INTEGER NOT NULL,
    cluster_id BIGINT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (clustering_id, cluster_id)
) WITHOUT ROWID;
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
    created_at TEXT NOT NULL, seq BIGINT DEFAULT '0' NOT NULL, points_live BIGINT DEFAULT '0' NOT NULL, horizon BIGINT DEFAULT '0' NOT NULL, sealed_epoch BIGINT DEFAULT '0' NOT NULL, outlier_distance DOUBLE, uncommitted BIGINT NOT NULL DEFAULT 0, unsettled BIGINT NOT NULL DEFAULT 0, floor_seq BIGINT NOT NULL DEFAULT 0, margin DOUBLE NOT NULL DEFAULT 0, publish TEXT, changes_from BIGINT NOT NULL DEFAULT '0', feed_seq BIGINT NOT NULL DEFAULT '0', feed_since TEXT,
    UNIQUE (name)
);
INSERT INTO "ckm_clusterings" VALUES(1,'default','default','{"k": 3, "metric": "euclidean", "policy": "guarded", "slack": 0.05, "power": 1.0, "seed": 0, "parameters": {"approximation": 3.0, "ball_spread": 5.0, "change_budget": 32.0, "copies": 2.0, "copy_cap": 292.0, "epoch_length": 50000.0, "guess_growth": 2.0, "lp_gap": 0.0, "lp_iterations": 10000000.0, "max_points": 2000.0, "max_roundings": 200.0, "patience": 0.0, "phase_growth": 6.0, "polish": 0.0, "radius_base": 10.0, "removal_cost": 228000.0, "review_growth": 0.02, "robust_build": 100.0, "robust_test": 200.0, "rounding_cost": 13.0, "rounding_swaps": 4.0, "sampling": 1.0, "settle": 0.97, "shortcuts": 1.0, "sketch_size": 1500.0, "swap_budget": 5.0, "weight_growth": 2.0}, "revision": 2, "scales": null, "graph": null, "metric_options": {"reading": 3}, "engine_revision": 2}','a6b6fa608703f00cf6376baa58c55b5c10a51fca8bc595c1548eef5c6cf87d8b',NULL,NULL,NULL,3,22,18,3,11,11,16,16,16,11,NULL,'2026-12-25 00:40:12.824',19,15,0,0,NULL,0,0,0,0.0,NULL,0,0,NULL);
CREATE TABLE ckm_columns (
	stream TEXT NOT NULL, 
	names TEXT NOT NULL, source TEXT, weight TEXT, 
	PRIMARY KEY (stream)
);
CREATE TABLE ckm_commits (
    stream TEXT NOT NULL,
    position BIGINT NOT NULL,
    PRIMARY KEY (stream, position)
) WITHOUT ROWID;
INSERT INTO "ckm_commits" VALUES('default',19);
INSERT INTO "ckm_commits" VALUES('default',22);
INSERT INTO "ckm_commits" VALUES('other',1);
CREATE TABLE ckm_departures (
	clustering_id INTEGER NOT NULL, 
	seq BIGINT NOT NULL, 
	point_id BIGINT NOT NULL, 
	arrival_seq BIGINT NOT NULL, 
	stamp BIGINT, 
	PRIMARY KEY (clustering_id, seq)
)
 WITHOUT ROWID

;
INSERT INTO "ckm_departures" VALUES(1,17,2,1,NULL);
INSERT INTO "ckm_departures" VALUES(1,18,9,8,NULL);
INSERT INTO "ckm_departures" VALUES(1,19,19,16,NULL);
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
INSERT INTO "ckm_epochs" VALUES(1,1,1,1,1,4,0,'35d7c92df86e5a10cb54685dc69afef25ab8cbeea1414d2e794ddbd440b20ea7','{"guard_seq":4,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":0,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"settings":{"k":3,"metric":"euclidean","policy":"guarded","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"change_budget":32.0,"copies":2.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"review_growth":0.02,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.97,"shortcuts":1.0,"sketch_size":1500.0,"swap_budget":5.0,"weight_growth":2.0},"revision":2,"scales":null,"graph":null,"metric_options":{"reading":3},"engine_revision":2},"seq":0,"phase":0,"epoch":0,"epoch_start":null,"next_phase":["first point",0.0],"tracker":{"seen":0,"live":0,"width":0,"horizon":-4611686018427387904,"ahead":[]},"version":0,"total_changes":0,"fresh_cluster_id":1,"version_seq":-1,"centers":[],"policy":null,"summary":{"facility_cost":0.0,"is_marked":false,"base":null,"may_leave":0,"has_lost":false,"ever_lost":false,"is_exact":true,"last_left":0,"pivots":[],"deleted_rank":0.5},"pins":{"holders":{},"shared":[]},"is_warming":false,"is_due":false}');
INSERT INTO "ckm_epochs" VALUES(1,2,2,5,1,5,0,'b7ec479c00204287e9eb056556678c6fccf80d2cfe498cd885f43ca85a349c30','{"guard_seq":4,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":1,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"4,\"phase\":1,\"epoch\":1",[738,773],"cost proved near the optimum\",1.252206053331478],\"tracker\":{\"seen\":4,\"live\":4,\"width\":2,\"horizon\":",[840,883],"3,\"total_changes\":2,\"fresh_cluster_id\":4,\"version_seq\":3,\"centers\":[[1,2,1],[2,3,2],[3,4,3]],\"policy\":{\"phase\":[\"cost proved near the optimum\",4,0],\"proven\":1.252206053331478,\"seq\":4,\"bound\":[[1.0,1.5,3.0],[0.0,0.0,1.252206053331478],1.252206053331478],\"inner\":{\"proposal\":[2,3,4],\"phase_cost\":1.252206053331478,\"slack_share\":1.0,\"watch\":{\"totals\":[1.252206053331478,1.252206053331478,0.07513236319988868,0.025044121066629562,0.025044121066629562],\"clusters\":[[0.0,0.0,1.252206053331478],[0.0,0.0,0.0],[0.5,0.75,1.5]],\"cost\":1.252206053331478}}},\"summary\":{\"facility",[988,1208],""]');
INSERT INTO "ckm_epochs" VALUES(1,3,2,6,1,6,0,'d2f13a51482c6988b599d2b0a34e82e15e845738f637a4cba7475370cef88297','{"guard_seq":6,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":1,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"5,\"phase\":2,\"epoch\":2",[738,771],"null,\"tracker\":{\"seen\":5,\"live\":5,\"",[852,914],"4,\"total_changes\":3,\"",[935,969],"5,\"centers\":[[1,6,4],",[990,1059],"1]",[1061,1095],"5,\"bound\":[[3.0,3.0,1.0],[1.6416230535661929,1.252206053331478,1.2025576909238076],4.096386797821479],\"inner\":{\"proposal\":[3,4,6",[1193,1263],"2.4547637442552857,2.4547637442552857,0.14728582465531714,0.04909527488510571,0.04909527488510571],\"clusters\":[[0.0,1.252206053331478,1.2025576909238076],[0.0,0.0,0.0],[0.75,1.5,1.25]],\"cost\":2.4547637442552857}}}",[1459,1700],""]');
INSERT INTO "ckm_epochs" VALUES(1,4,3,7,1,8,0,'227ea8ffa916398146b693d62c6b2e3a3d79ca96f8f4b0809da9af725784e4da','{"guard_seq":8,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":2,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"6,\"phase\":2,\"epoch\":3",[738,771],[979,1012],".096386797821479],\"tracker\":{\"seen\":6,\"live\":6,\"",[806,868],"5,\"total_changes\":4,\"fresh_cluster_id\":5,\"version_seq\":6,\"centers\":[[1,6,4],[3,4,3],[4,7,5]],\"poli",[966,1011],"6,1],\"proven\":4.096386797821479,\"seq\":6,\"bound\":[[3.0,4.0,2.0],[1.252206053331478,2.8441807444900005,0.0],4.0963",[1138,1172],"4,6,7]",[1178,1247],"4.096386797821479,4.096386797821479,0.24578320786928873,0.08192773595642958,0.08192773595642958],\"clusters\":[[1.252206053331478,2.8441807444900005,0.0],[0.0,0.0,0.0],[1.5,2.0,1.0]],\"cost\":4.096386797821479}}},\"sum",[1465,1701],""]');
INSERT INTO "ckm_epochs" VALUES(1,5,4,9,1,9,0,'83b44a73d0a49deb1c7fac386ec3e0745bc8962f5c9fd99a80f030458f1c4f4c','{"guard_seq":9,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":1,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"8,\"phase\":3,\"epoch\":4",[738,803],"15.76538355913592],\"tracker\":{\"seen\":8,\"live\":8,",[851,914],"6,\"total_changes\":6,\"fresh_cluster_id\":6,\"version_seq\":8,\"centers\":[[1,2,6],[4,7,5],[5,9,6]],\"poli",[1012,1057],"8,2],\"proven\":15.76538355913592,\"seq\":8,\"bound\":[[7.0,3.0,1.5],[9.636080009791993,6.129303549343927,0.0],15.76538355913592],\"inner\":{\"proposal\":[2,7,9],\"phase_cost\":10.225690347165406,\"sla",[1245,1278],"15.76538355913592,15.76538355913592,0.9459230135481552,0.3153076711827184,0.3153076711827184],\"clusters\":[[9.636080009791993,6.129303549343927,0.0],[0.0,0.0,0.0],[3.5,1.5,0.75]],\"cost\":15.76538355913592}}},\"summar",[1494,1727],""]');
INSERT INTO "ckm_epochs" VALUES(1,6,5,10,1,10,0,'4e3b7d6e6d4b8f9bc6e91e7c5340925a96dc2278bc1e483d72b927fcea59e6cc','{"guard_seq":9,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":2,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"9,\"phase\":4,\"epoch\":5",[738,803],"57.627422902674844],\"tracker\":{\"seen\":9,\"live\":9",[850,914],"7,\"total_changes\":7,\"fresh_cluster_id\":7,\"version_seq\":9",[970,999],"6,12,7",[1004,1057],"9,1],\"proven\":57.627422902674844,\"seq\":9,\"bound\":[[7.0,4.5,2.0],[9.636080009791993,47.991342892882855,0.0],57.627422902674844],\"",[1182,1206],"12",[1207,1278],"57.627422902674844,57.627422902674844,3.4576453741604904,1.1525484580534968,1.1525484580534968],\"c",[1374,1403],"47.991342892882855,0.0],[0.0,0.0,0.0],[3.5,2.25,1.0]],\"cost\":57.627422902674844}}},\"su",[1487,1724],""]');
INSERT INTO "ckm_epochs" VALUES(1,7,5,11,1,12,0,'cab485aca4611a8946f67133ac7f44cf936ef688ec9d323489246bb130388888','{"guard_seq":12,"guard_policy":"local-search","guard_reason":"cost proved near the optimum","guard_changes":1,"guard_budget":96}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,717],"10,\"phase\":5,\"epoch\":6,\"e",[741,771],"null,\"tracker\":{\"seen\":10,\"live\":10",[851,915],"8,\"total_changes\":8,\"",[936,970],"10,\"centers\":[[1,2,6],[4,8,8],",[999,1061],"2]",[1063,1098],"10,\"bound\":[[7.0,5.5,",[1118,1142],"106.90756722476831,0.0],116.54364723456031],\"inner\":{\"proposal\":[2,8,12],\"phase_cost\":77.36375305120522,\"slack_s",[1255,1284],"77.36375305120522,77.36375305120522,4.641825183072314,1.5472750610241044,1.5472750610241044],\"clus",[1385,1411],"67.72767304141324",[1429,1456],"75,1.0]],\"cost\":77.36375305120522}}",[1492,1734],""]');
INSERT INTO "ckm_epochs" VALUES(1,8,6,13,1,17,0,'91d8b25700c2dd3c66bbd38e2ff06c107edb9efe460c0c078efa8a871ec39129','{"guard_seq":17,"guard_policy":"local-search","guard_reason":"a row has left","guard_changes":1,"guard_budget":null}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,718],"2,\"phase\":5,\"epoch\":7",[739,772],[984,1016],"178.83753466565008],\"tracker\":{\"seen\":12,\"live\":12,\"widt",[813,871],"9,\"total_changes\":9,\"",[892,927],"2,\"centers\":[[1,2,6],[4,9,9],[",[957,1016],"12,1],\"proven\":178.83753466565008,\"seq\":12,\"bound\":[[8.5,7.5,2.0],[60.65719230901573,118.18034235663434,0.0],178.83753466565008]",[1143,1167],"9,",[1169,1241],"178.83753466565008,178.83753466565008,10.730252079939005,3.5767506933130018,3.5767506933130018],\"clusters\":[[60.65719230901573,118.18034235663434,0.0],[0.0,0.0,0.0],[4.25,3.75,1.0]],\"cost\":178.83753466565008}}},\"s",[1448,1686],""]');
INSERT INTO "ckm_epochs" VALUES(1,9,7,18,9,18,0,'92654c130ceda4e65b909993fb8a9e23563204875f1177db47bdaf9a1b8bf1b3','{"guard_seq":17,"guard_policy":"local-search","guard_reason":"a row has left","guard_changes":2,"guard_budget":null}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,718],"7,\"phase\":6,\"epoch\":8",[739,774],"a row has left\",289.0542516557534],\"tracker\":{\"seen\":16,\"live\":15",[854,918],"10,\"total_changes\":10",[937,974],"7,\"centers\":[[1,6,10]",[994,1033],"a row has left\",17,1]",[1068,1104],"6,\"bound\":[[0.0,0.0,0.0],[0.0,0.0,0.0],0.0],\"inner\":{\"proposal\":[9,12,6],\"p",[1223,1289],"289.0542516557534,289.0542516557534,17.343255099345203,5.781085033115068,5.781085033115068],\"clusters\":[[162.3201415939915,0.0,126.73411006176184],[0.0,0.0,0.0],[5.0,1.0,5.25]],\"cost\":289.0542516557534}}},\"summary",[1508,1543],"true,\"base\":16,\"may_leave\":64,",[1575,1604],"true",[1609,1669],"37",[1669,1740],""]');
INSERT INTO "ckm_epochs" VALUES(1,10,7,19,9,NULL,0,NULL,'{"guard_seq":17,"guard_policy":"local-search","guard_reason":"a row has left","guard_changes":2,"guard_budget":null}','Linux-x86_64 python=3.11.7 ckm-store=0.2.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','[[0,718],"8,\"phase\":7,\"epoch\":9",[739,772],"null,\"tracker\":{\"seen\":17",[829,904],"1,\"total_changes\":11,",[925,961],"8,\"centers\":[[1,6,10],[4,21,11",[989,1040],"2]",[1042,1143],"12,6,21]",[1150,1255],"34.68651019869041,11.562170066230136,11.562170066230136],\"clusters\":[[0.0,126.73411006176184,162.3201415939915],[0.0,0.0,0.0],[1.0,5.25,6.25]],\"co",[1399,1495],"3,\"has_lost\":true",[1513,1559],"8,",[1561,1591],"8125",[1593,1663],""]');
CREATE TABLE ckm_feed (
    clustering_id INTEGER NOT NULL,
    cursor BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    first_seq BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    version BIGINT NOT NULL,
    created_at TEXT NOT NULL,
    PRIMARY KEY (clustering_id, cursor)
) WITHOUT ROWID;
INSERT INTO "ckm_feed" VALUES(1,5,4,1,4,3,'2026-12-25 00:40:19.820');
INSERT INTO "ckm_feed" VALUES(1,18,16,5,16,9,'2026-12-25 00:40:19.938');
INSERT INTO "ckm_feed" VALUES(1,22,19,18,19,11,'2026-12-25 00:40:20.036');
CREATE TABLE ckm_flows (
    clustering_id INTEGER NOT NULL,
    version BIGINT NOT NULL,
    cursor BIGINT NOT NULL,
    old_cluster_id BIGINT NOT NULL,
    new_cluster_id BIGINT NOT NULL,
    size BIGINT NOT NULL,
    weight DOUBLE NOT NULL,
    PRIMARY KEY (clustering_id, version, cursor, old_cluster_id, new_cluster_id)
) WITHOUT ROWID;
INSERT INTO "ckm_flows" VALUES(1,9,18,2,1,1,1.5);
INSERT INTO "ckm_flows" VALUES(1,9,18,3,1,2,3.0);
CREATE TABLE ckm_format (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT ckm_format_pkc PRIMARY KEY (version_num)
);
INSERT INTO "ckm_format" VALUES('0003');
CREATE TABLE ckm_former_stamps (
    clustering_id INTEGER NOT NULL,
    epoch BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    stamp BIGINT NOT NULL,
    PRIMARY KEY (clustering_id, epoch, seq)
) WITHOUT ROWID;
CREATE TABLE ckm_heads (
	clustering_id INTEGER NOT NULL, 
	step BIGINT NOT NULL, 
	seq BIGINT NOT NULL, 
	fingerprint BIGINT NOT NULL, 
	PRIMARY KEY (clustering_id, step)
)
 WITHOUT ROWID

;
INSERT INTO "ckm_heads" VALUES(1,1,4,8689068942660432452);
INSERT INTO "ckm_heads" VALUES(1,2,16,-7831435181401629183);
CREATE TABLE ckm_inbox (
    first_id INTEGER NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    stream TEXT NOT NULL
);
INSERT INTO "ckm_inbox" VALUES(23,28,'default');
INSERT INTO "ckm_inbox" VALUES(29,29,'other');
INSERT INTO "ckm_inbox" VALUES(30,36,'default');
CREATE TABLE ckm_interventions (
	clustering_id INTEGER NOT NULL, 
	number BIGINT NOT NULL, 
	position BIGINT NOT NULL, 
	request TEXT NOT NULL, 
	PRIMARY KEY (clustering_id, number)
)
 WITHOUT ROWID

;
CREATE TABLE ckm_loads (
    stream TEXT NOT NULL,
    digest TEXT NOT NULL,
    loaded_at TEXT NOT NULL,
    PRIMARY KEY (stream, digest)
);
CREATE TABLE ckm_names (
	name TEXT NOT NULL, 
	actual TEXT NOT NULL, 
	PRIMARY KEY (name)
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
INSERT INTO "ckm_phases" VALUES(1,2,5,'cost proved near the optimum',1.25220605333147805282e+00);
INSERT INTO "ckm_phases" VALUES(1,3,7,'cost proved near the optimum',4.09638679782147896446e+00);
INSERT INTO "ckm_phases" VALUES(1,4,9,'cost proved near the optimum',1.57653835591359197114e+01);
INSERT INTO "ckm_phases" VALUES(1,5,10,'cost proved near the optimum',5.76274229026748443507e+01);
INSERT INTO "ckm_phases" VALUES(1,6,13,'cost proved near the optimum',1.78837534665650082395e+02);
INSERT INTO "ckm_phases" VALUES(1,7,18,'a row has left',2.89054251655753375871e+02);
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
CREATE TABLE ckm_removals (
	id INTEGER NOT NULL, 
	point_id BIGINT NOT NULL, 
	after_id BIGINT NOT NULL, 
	stream TEXT NOT NULL, 
	replacement_id BIGINT, 
	position BIGINT, 
	purge INTEGER, 
	removed_at TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "ckm_removals" VALUES(1,2,20,'default',NULL,20,NULL,'2026-12-25 00:40:19.946');
INSERT INTO "ckm_removals" VALUES(2,9,20,'default',21,21,NULL,'2026-12-25 00:40:19.948');
INSERT INTO "ckm_removals" VALUES(3,19,21,'default',22,22,NULL,'2026-12-25 00:40:19.952');
INSERT INTO "ckm_removals" VALUES(4,6,34,'default',NULL,NULL,NULL,'2026-12-25 00:40:20.143');
INSERT INTO "ckm_removals" VALUES(5,12,34,'default',35,NULL,NULL,'2026-12-25 00:40:20.148');
INSERT INTO "ckm_removals" VALUES(6,33,35,'default',36,NULL,NULL,'2026-12-25 00:40:20.153');
CREATE TABLE ckm_row_changes (
    clustering_id INTEGER NOT NULL,
    cause INTEGER NOT NULL,
    cursor BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    old_cluster_id INTEGER NOT NULL,
    new_cluster_id INTEGER NOT NULL,
    PRIMARY KEY (clustering_id, cursor, seq)
) WITHOUT ROWID;
INSERT INTO "ckm_row_changes" VALUES(1,4,18,2,3,2,1);
INSERT INTO "ckm_row_changes" VALUES(1,4,18,3,4,3,1);
INSERT INTO "ckm_row_changes" VALUES(1,4,18,4,5,3,1);
INSERT INTO "ckm_row_changes" VALUES(1,5,22,1,2,1,0);
INSERT INTO "ckm_row_changes" VALUES(1,5,22,8,9,4,0);
INSERT INTO "ckm_row_changes" VALUES(1,5,22,16,19,1,0);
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
INSERT INTO "ckm_sketch" VALUES(1,1,0,2,2,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,1,2,3,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,2,2,4,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,3,2,5,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,4,3,6,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,5,4,7,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,6,5,8,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,7,5,9,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,8,6,12,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,9,7,13,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,10,8,14,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,11,8,15,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,9,0,9,2,0.0,'[-1.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,1,9,9,1.5,'[8.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,1,10,9,4.0,'[-9.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,2,9,12,2.0,'[9.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,3,9,6,1.5,'[5.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,4,9,16,1.0,'[13.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,5,9,3,1.5,'[2.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,6,9,4,2.0,'[3.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,7,9,5,1.0,'[4.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,8,9,7,2.0,'[6.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,9,9,8,1.0,'[7.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,10,9,13,1.0,'[10.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,11,9,14,1.5,'[11.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,12,9,15,2.0,'[12.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,13,9,17,1.5,'[14.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,14,9,18,2.0,'[15.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,15,9,19,1.0,'[16.0]');
INSERT INTO "ckm_sketch" VALUES(1,9,16,10,21,0.0,'[18.0]');
CREATE TABLE ckm_states (
    clustering_id INTEGER NOT NULL PRIMARY KEY,
    snapshot TEXT NOT NULL
);
INSERT INTO "ckm_states" VALUES(1,'{"state":{"settings":{"k":3,"metric":"euclidean","policy":"guarded","slack":0.05,"power":1.0,"seed":0,"parameters":{"approximation":3.0,"ball_spread":5.0,"change_budget":32.0,"copies":2.0,"copy_cap":292.0,"epoch_length":50000.0,"guess_growth":2.0,"lp_gap":0.0,"lp_iterations":10000000.0,"max_points":2000.0,"max_roundings":200.0,"patience":0.0,"phase_growth":6.0,"polish":0.0,"radius_base":10.0,"removal_cost":228000.0,"review_growth":0.02,"robust_build":100.0,"robust_test":200.0,"rounding_cost":13.0,"rounding_swaps":4.0,"sampling":1.0,"settle":0.97,"shortcuts":1.0,"sketch_size":1500.0,"swap_budget":5.0,"weight_growth":2.0},"revision":2,"scales":null,"graph":null,"metric_options":{"reading":3},"engine_revision":2},"seq":19,"phase":7,"epoch":10,"epoch_start":18,"next_phase":null,"tracker":{"seen":18,"live":15,"width":2,"horizon":-4611686018427387904,"ahead":[]},"version":11,"total_changes":11,"fresh_cluster_id":7,"version_seq":18,"centers":[[1,6,10],[4,21,11],[6,12,7]],"policy":{"phase":["a row has left",17,2],"proven":178.83753466565008,"seq":16,"bound":[[0.0,0.0,0.0],[0.0,0.0,0.0],0.0],"inner":{"proposal":[12,5,21],"phase_cost":77.36375305120522,"slack_share":1.0,"watch":{"totals":[255.4446363747572,254.92507236256833,30.5910086835082,10.197002894502733,10.197002894502733],"clusters":[[4.268419145304266,88.33651162327253,162.3201415939915],[0.0,0.0,0.0],[1.5,4.75,6.25]],"cost":254.92507236256833}}},"summary":{"facility_cost":0.0,"is_marked":true,"base":16,"may_leave":62,"has_lost":true,"ever_lost":true,"is_exact":true,"last_left":16,"pivots":[],"deleted_rank":0.38125},"pins":{"holders":{},"shared":[]},"is_warming":false,"is_due":false},"ids":[2,9,12,6,16,3,4,5,7,8,13,14,15,17,18,19,21,22],"weights":[0.0,4.0,2.0,1.5,1.0,1.5,2.0,1.0,2.0,1.0,1.0,1.5,2.0,1.5,2.0,0.0,0.0,1.0],"notes":[[-1.0],[-9.0],[9.0],[5.0],[13.0],[2.0],[3.0],[4.0],[6.0],[7.0],[10.0],[11.0],[12.0],[14.0],[15.0],[-17.0],[18.0],[19.0]]}');
CREATE TABLE ckm_streams (
    name TEXT NOT NULL PRIMARY KEY,
    length BIGINT NOT NULL
, deletions BIGINT DEFAULT '0' NOT NULL, erased BIGINT DEFAULT '0' NOT NULL, purges BIGINT DEFAULT '0' NOT NULL, purge_stage BIGINT DEFAULT '0' NOT NULL, unfinished BIGINT NOT NULL DEFAULT 0);
INSERT INTO "ckm_streams" VALUES('other',1,0,0,0,0,0);
INSERT INTO "ckm_streams" VALUES('default',22,1,0,0,0,0);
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
    created_at TEXT NOT NULL, base_version BIGINT,
    PRIMARY KEY (clustering_id, version)
) WITHOUT ROWID;
INSERT INTO "ckm_versions" VALUES(1,1,1,1,0,'at most k distinct points',1,0,0.0,'2026-12-25 00:40:19.813',1);
INSERT INTO "ckm_versions" VALUES(1,2,2,1,1,'at most k distinct points',1,0,0.0,'2026-12-25 00:40:19.813',1);
INSERT INTO "ckm_versions" VALUES(1,3,3,1,2,'at most k distinct points',1,0,0.0,'2026-12-25 00:40:19.813',1);
INSERT INTO "ckm_versions" VALUES(1,4,5,2,3,'cost passed the slack',1,1,2.45476374425528565126e+00,'2026-12-25 00:40:19.931',1);
INSERT INTO "ckm_versions" VALUES(1,5,6,3,4,'cost passed the slack',1,1,4.09638679782147896446e+00,'2026-12-25 00:40:19.931',1);
INSERT INTO "ckm_versions" VALUES(1,6,8,4,6,'cost passed the slack',2,2,1.57653835591359197114e+01,'2026-12-25 00:40:19.931',6);
INSERT INTO "ckm_versions" VALUES(1,7,9,5,7,'cost passed the slack',1,1,5.76274229026748443507e+01,'2026-12-25 00:40:19.931',6);
INSERT INTO "ckm_versions" VALUES(1,8,10,6,8,'cost passed the slack',1,1,7.73637530512052222757e+01,'2026-12-25 00:40:19.931',6);
INSERT INTO "ckm_versions" VALUES(1,9,12,7,9,'cost passed the slack',1,1,1.78837534665650082395e+02,'2026-12-25 00:40:19.931',9);
INSERT INTO "ckm_versions" VALUES(1,10,17,8,10,'a center was deleted',1,1,2.89054251655753375871e+02,'2026-12-25 00:40:20.025',9);
INSERT INTO "ckm_versions" VALUES(1,11,18,9,11,'a center was updated',1,1,2.89054251655753375871e+02,'2026-12-25 00:40:20.025',9);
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
INSERT INTO "points" VALUES(1,'default','no vector',1.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(2,'default','[62.323, 27.639]',1.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(3,'default','[60.667, 26.351]',1.5,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(4,'default','[63.218, 28.601]',2.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(5,'default','[64.34, 28.045]',1.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(6,'default','[61.735, 26.59]',1.5,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(7,'default','[83.679, 95.756]',2.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(8,'default','[77.55, 95.817]',1.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(9,'default','[64.701, 75.294]',1.5,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(10,'default','[1, 2, 3]',1.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(11,'other','[0]',1.0,NULL,'2026-12-25 00:40:12.832');
INSERT INTO "points" VALUES(12,'default','[4.891, 0.711]',2.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(13,'default','[58.737, 99.388]',1.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(14,'default','[86.99, 4.219]',1.5,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(15,'default','[61.736, 69.325]',2.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(16,'default','[60.65, 74.919]',1.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(17,'default','[82.453, 55.331]',1.5,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(18,'default','[74.255, 19.654]',2.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(19,'default','[26.419, 40.284]',1.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(20,'default','[5, 5]',-1.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(21,'default','[64.701, 75.294]',4.0,NULL,'2026-12-25 00:40:12.830');
INSERT INTO "points" VALUES(22,'default','[7, -3]',1.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(23,'default','no vector',1.0,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(24,'default','[43.049, 89.379]',1.0,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(25,'default','[30.659, 41.066]',1.5,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(26,'default','[51.823, 95.698]',2.0,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(27,'default','[20.769, 91.529]',1.0,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(28,'default','[1, 2, 3]',1.0,NULL,'2026-12-25 00:40:20.135');
INSERT INTO "points" VALUES(29,'other','[0]',1.0,NULL,'2026-12-25 00:40:20.138');
INSERT INTO "points" VALUES(30,'default','[30.05, 48.461]',1.5,NULL,'2026-12-25 00:40:20.140');
INSERT INTO "points" VALUES(31,'default','[84.71, 42.909]',2.0,NULL,'2026-12-25 00:40:20.140');
INSERT INTO "points" VALUES(32,'default','[49.64, 90.102]',1.0,NULL,'2026-12-25 00:40:20.140');
INSERT INTO "points" VALUES(33,'default','[13.907, 40.638]',1.5,NULL,'2026-12-25 00:40:20.140');
INSERT INTO "points" VALUES(34,'default','[5, 5]',-1.0,NULL,'2026-12-25 00:40:20.140');
INSERT INTO "points" VALUES(35,'default','[4.891, 0.711]',4.0,NULL,'2026-12-25 00:40:12.835');
INSERT INTO "points" VALUES(36,'default','[7, -3]',1.5,NULL,'2026-12-25 00:40:20.140');
CREATE UNIQUE INDEX ckm_arrivals_in_order ON ckm_arrivals (stream, last_position);
CREATE UNIQUE INDEX ckm_versions_by_seq ON ckm_versions (clustering_id, seq);
CREATE UNIQUE INDEX ckm_assignments_by_point ON ckm_assignments (point_id, clustering_id);
CREATE INDEX ckm_points_by_ref ON points (ref) WHERE ref IS NOT NULL;
CREATE VIEW center_robustness AS
SELECT c.name AS clustering, e.epoch, json_extract(r.value, '$[0]') AS point_id, json_extract(r.value, '$[1]') AS level
FROM ckm_clusterings c
JOIN ckm_epochs e ON e.clustering_id = c.id
JOIN json_each(e.details, '$.robustness') r;
CREATE VIEW center_versions AS
SELECT c.name AS clustering, v.version, v.seq, v.epoch, v.reason, v.opened, v.closed, v.sketch_cost, v.created_at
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
CREATE UNIQUE INDEX ckm_removals_by_point ON ckm_removals (point_id);
CREATE INDEX ckm_removals_waiting ON ckm_removals (after_id, id) WHERE position IS NULL;
CREATE INDEX ckm_removals_in_order ON ckm_removals (stream, position) WHERE position IS NOT NULL;
CREATE INDEX ckm_assignments_by_stamp ON ckm_assignments (clustering_id, stamp, seq) WHERE stamp IS NOT NULL;
CREATE INDEX ckm_departures_by_arrival ON ckm_departures (clustering_id, arrival_seq);
CREATE INDEX ckm_departures_by_point ON ckm_departures (point_id, clustering_id);
CREATE INDEX ckm_departures_by_stamp ON ckm_departures (clustering_id, stamp, arrival_seq) WHERE stamp IS NOT NULL;
CREATE INDEX ckm_attached_points_by_key ON ckm_attached_points (attachment_id, row_key, point_id);
CREATE INDEX ckm_attached_changes_in_order ON ckm_attached_changes (noted_at);
CREATE VIEW live_points AS
SELECT id, stream, value, weight, ref, inserted_at
FROM points p
WHERE NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id);
CREATE TRIGGER ckm_live_points_insert INSTEAD OF INSERT ON live_points BEGIN
    INSERT INTO points (id, stream, value, weight, ref, inserted_at)
    VALUES (NEW.id, coalesce(NEW.stream, 'default'), NEW.value, coalesce(NEW.weight, 1), NEW.ref,
            coalesce(NEW.inserted_at, strftime('%Y-%m-%d %H:%M:%f', 'now')));
END;
CREATE TRIGGER ckm_live_points_delete INSTEAD OF DELETE ON live_points BEGIN
    INSERT OR IGNORE INTO ckm_removals (point_id, after_id, stream, removed_at)
    VALUES (OLD.id, (SELECT max(id) FROM points), CAST(OLD.stream AS TEXT), strftime('%Y-%m-%d %H:%M:%f', 'now'));
END;
CREATE TRIGGER ckm_live_points_update INSTEAD OF UPDATE ON live_points
WHEN (NEW.id, NEW.stream, NEW.value, NEW.weight, NEW.ref, NEW.inserted_at)
     IS NOT (OLD.id, OLD.stream, OLD.value, OLD.weight, OLD.ref, OLD.inserted_at)
 AND NOT EXISTS (SELECT 1 FROM ckm_removals WHERE point_id = OLD.id)
BEGIN
    SELECT RAISE(ABORT, 'a changed row gets a new id by itself; leave id out of the UPDATE') WHERE NEW.id IS NOT OLD.id;
    SELECT RAISE(ABORT, 'a row needs a stream; set it to a name, or DELETE the row') WHERE NEW.stream IS NULL;
    INSERT INTO points (stream, value, weight, ref, inserted_at)
    VALUES (NEW.stream, NEW.value, NEW.weight, NEW.ref, NEW.inserted_at);
    INSERT INTO ckm_removals (point_id, after_id, stream, replacement_id, removed_at)
    VALUES (OLD.id, max(OLD.id, last_insert_rowid() - 1), CAST(OLD.stream AS TEXT), last_insert_rowid(),
            strftime('%Y-%m-%d %H:%M:%f', 'now'));
END;
CREATE TRIGGER ckm_points_no_update BEFORE UPDATE ON points
WHEN NOT EXISTS (SELECT 1 FROM ckm_removals WHERE point_id = OLD.id AND purge > 0)
BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; UPDATE live_points instead');
END;
CREATE TRIGGER ckm_points_no_delete BEFORE DELETE ON points
WHEN NOT EXISTS (SELECT 1 FROM ckm_removals WHERE point_id = OLD.id AND purge > 0)
BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; DELETE FROM live_points instead');
END;
CREATE TRIGGER ckm_points_arrive AFTER INSERT ON points BEGIN
    SELECT RAISE(ABORT, 'points is append-only, because the history of the centers is replayed from it; use a new id, or UPDATE live_points')
    WHERE NEW.id <= (SELECT last_id FROM ckm_inbox WHERE first_id <= NEW.id ORDER BY first_id DESC LIMIT 1)
       OR NEW.id <= (SELECT last_id FROM ckm_arrivals WHERE first_id <= NEW.id ORDER BY first_id DESC LIMIT 1)
       OR EXISTS (SELECT 1 FROM ckm_removals WHERE point_id = NEW.id AND purge IS NOT NULL);
    UPDATE ckm_inbox SET last_id = NEW.id
    WHERE first_id = (SELECT max(first_id) FROM ckm_inbox WHERE first_id < NEW.id)
      AND last_id = NEW.id - 1 AND stream = CAST(NEW.stream AS TEXT);
    INSERT INTO ckm_inbox (first_id, last_id, stream)
    SELECT NEW.id, NEW.id, CAST(NEW.stream AS TEXT) WHERE changes() = 0;
END;
CREATE VIEW rejected_points AS
SELECT c.name AS clustering, r.point_id, r.reason
FROM ckm_clusterings c
JOIN ckm_rejections r ON r.clustering_id = c.id
WHERE NOT EXISTS (SELECT 1 FROM ckm_removals d WHERE d.point_id = r.point_id);
CREATE TRIGGER ckm_attached_delete BEFORE INSERT ON ckm_attached_changes WHEN NEW.kind = 'delete' BEGIN
    INSERT INTO ckm_removals (point_id, after_id, stream, removed_at)
    SELECT p.id, (SELECT max(id) FROM points), CAST(p.stream AS TEXT), strftime('%Y-%m-%d %H:%M:%f', 'now')
    FROM ckm_attached_points a CROSS JOIN points p
    WHERE a.attachment_id = NEW.attachment_id AND a.row_key = NEW.row_key AND p.id = a.point_id
      AND NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id);
    DELETE FROM ckm_attached_points WHERE attachment_id = NEW.attachment_id AND row_key = NEW.row_key;
    SELECT RAISE(IGNORE);
END;
CREATE TRIGGER ckm_attached_write BEFORE INSERT ON ckm_attached_changes WHEN NEW.kind <> 'delete' BEGIN
    SELECT RAISE(IGNORE)
    FROM ckm_attached_points a CROSS JOIN points p
    WHERE NEW.kind = 'change' AND a.attachment_id = NEW.attachment_id AND a.row_key = NEW.row_key
      AND p.id = a.point_id AND p.value IS NEW.value AND p.weight IS NEW.weight AND p.ref IS NEW.ref
      AND (NEW.time_text IS NULL OR p.inserted_at IS nullif(NEW.time_text, ''))
      AND NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id);
    INSERT INTO points (stream, value, weight, ref, inserted_at)
    VALUES (NEW.stream, NEW.value, NEW.weight, NEW.ref, nullif(coalesce(
        NEW.time_text,
        (SELECT p.inserted_at FROM ckm_attached_points a CROSS JOIN points p
         WHERE NEW.kind = 'change' AND a.attachment_id = NEW.attachment_id AND a.row_key = NEW.row_key
           AND p.id = a.point_id),
        strftime('%Y-%m-%d %H:%M:%f', 'now')), ''));
    INSERT INTO ckm_attached_points (point_id, attachment_id, row_key)
    VALUES (last_insert_rowid(), NEW.attachment_id, NEW.row_key);
    SELECT RAISE(IGNORE) WHERE NEW.kind = 'insert' OR NOT EXISTS (
        SELECT 1 FROM ckm_attached_points
        WHERE attachment_id = NEW.attachment_id AND row_key = NEW.row_key AND point_id < last_insert_rowid());
    -- A key has several points if it was used again while only inserts were followed. The newest is replaced.
    INSERT INTO ckm_removals (point_id, after_id, stream, replacement_id, removed_at)
    SELECT p.id, last_insert_rowid() - 1, CAST(p.stream AS TEXT),
           (SELECT CASE count(*) WHEN 1 THEN last_insert_rowid() END FROM ckm_attached_points later
            WHERE later.attachment_id = a.attachment_id AND later.row_key = a.row_key AND later.point_id > p.id),
           strftime('%Y-%m-%d %H:%M:%f', 'now')
    FROM ckm_attached_points a CROSS JOIN points p
    WHERE a.attachment_id = NEW.attachment_id AND a.row_key = NEW.row_key AND a.point_id < last_insert_rowid()
      AND p.id = a.point_id AND NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id);
    DELETE FROM ckm_attached_points
    WHERE attachment_id = NEW.attachment_id AND row_key = NEW.row_key AND point_id < (SELECT max(id) FROM points);
    SELECT RAISE(IGNORE);
END;
CREATE TRIGGER ckm_attached_replaced AFTER INSERT ON ckm_removals
WHEN NEW.replacement_id IS NOT NULL
 AND NOT EXISTS (SELECT 1 FROM ckm_attached_points WHERE point_id = NEW.replacement_id)
BEGIN
    UPDATE ckm_attached_points SET point_id = NEW.replacement_id WHERE point_id = NEW.point_id;
END;
CREATE INDEX ckm_centers_by_cluster ON ckm_centers (clustering_id, cluster_id, version, point_id, since_version);
CREATE INDEX ckm_former_stamps_by_stamp ON ckm_former_stamps (clustering_id, epoch, stamp, seq);
CREATE INDEX ckm_former_stamps_by_point ON ckm_former_stamps (point_id);
CREATE INDEX ckm_row_changes_by_row ON ckm_row_changes (clustering_id, seq, cursor);
CREATE VIEW assignment_changes AS
SELECT c.name AS clustering, f.cursor, x.point_id, (SELECT ref FROM points p WHERE p.id = x.point_id) AS ref,
       nullif(x.old_cluster_id, 0) AS old_cluster_id, nullif(x.new_cluster_id, 0) AS new_cluster_id,
       CASE x.cause WHEN 1 THEN 'inserted' WHEN 4 THEN 'reassigned' WHEN 5 THEN 'deleted' WHEN 6 THEN 'expired'
                    ELSE 'updated' END AS cause,
       f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_row_changes x
WHERE f.clustering_id = c.id AND x.clustering_id = c.id AND x.cursor = +f.cursor AND x.cause <> 7
UNION ALL
SELECT c.name, f.cursor, x.point_id, (SELECT ref FROM points p WHERE p.id = x.point_id),
       NULL, x.old_cluster_id, 'inserted', f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_row_changes x INDEXED BY ckm_row_changes_by_row
WHERE f.clustering_id = c.id AND x.clustering_id = c.id AND x.seq BETWEEN f.first_seq AND f.last_seq AND x.cause > 2
  AND NOT EXISTS (SELECT 1 FROM ckm_row_changes e INDEXED BY ckm_row_changes_by_row
                  WHERE e.clustering_id = c.id AND e.seq = x.seq AND e.cursor < x.cursor)
UNION ALL
SELECT c.name, f.cursor, a.point_id, (SELECT ref FROM points p WHERE p.id = a.point_id),
       NULL, a.cluster_id, 'inserted', f.version, f.created_at
FROM ckm_clusterings c
CROSS JOIN ckm_feed f
CROSS JOIN ckm_assignments a
WHERE f.clustering_id = c.id AND a.clustering_id = c.id AND a.seq BETWEEN f.first_seq AND f.last_seq
  AND a.cluster_id <> 0 AND coalesce(a.stamp >= c.horizon, TRUE)
  AND NOT EXISTS (SELECT 1 FROM ckm_row_changes e INDEXED BY ckm_row_changes_by_row
                  WHERE e.clustering_id = c.id AND e.seq = a.seq);
CREATE VIEW assignments AS
SELECT c.name AS clustering, a.seq, a.point_id, p.ref, a.cluster_id, a.distance,
       c.outlier_distance IS NOT NULL AND a.distance > c.outlier_distance AS outlier, n.name AS cluster_name
FROM ckm_clusterings c
CROSS JOIN ckm_assignments a
JOIN points p ON p.id = a.point_id
LEFT JOIN ckm_cluster_names n ON n.clustering_id = a.clustering_id AND n.cluster_id = a.cluster_id
WHERE likelihood(a.clustering_id = c.id, 0.5) AND a.cluster_id <> 0 AND (a.stamp IS NULL OR a.stamp >= c.horizon);
CREATE VIEW center_changes AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.kind, h.old_point_id, h.new_point_id, h.distance
FROM ckm_clusterings c
CROSS JOIN ckm_changes h
WHERE h.clustering_id = c.id AND h.kind <> 'renewed';
CREATE VIEW center_history AS
SELECT c.name AS clustering, h.version, h.cluster_id, h.point_id, p.value, p.ref, h.since_version
FROM ckm_clusterings c
CROSS JOIN (
    SELECT v.clustering_id, v.version, h.cluster_id, h.point_id, h.since_version
    FROM ckm_versions v
    CROSS JOIN ckm_centers h
    WHERE h.clustering_id = v.clustering_id AND h.since_version <> 0
      AND likelihood(coalesce(v.base_version, v.version) <= h.version, 0.5) AND likelihood(h.version <= v.version, 0.5)
      AND NOT EXISTS (
          SELECT 1 FROM ckm_centers n
          WHERE n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
            AND n.version > h.version AND n.version <= v.version
      )
) h
JOIN points p ON p.id = h.point_id
WHERE h.clustering_id = c.id;
CREATE VIEW cluster_flows AS
SELECT c.name AS clustering, f.version, f.old_cluster_id, f.new_cluster_id,
       CAST(sum(f.size) AS BIGINT) AS size, sum(f.weight) AS weight
FROM ckm_clusterings c
CROSS JOIN ckm_flows f
WHERE f.clustering_id = c.id
GROUP BY c.name, f.version, f.old_cluster_id, f.new_cluster_id;
CREATE VIEW cluster_summaries AS
SELECT clustering, cluster_id, count(weight) AS size, total(weight) AS weight,
       total(weight * CASE WHEN exponent = 1 OR capped = 0 THEN capped WHEN exponent = 2 THEN capped * capped ELSE (
           SELECT CAST('1e' || tens AS REAL) * (
               (((((((((((((((((t / 18 + 1) * t / 17 + 1) * t / 16 + 1) * t / 15 + 1) * t / 14 + 1) * t / 13
               + 1) * t / 12 + 1) * t / 11 + 1) * t / 10 + 1) * t / 9 + 1) * t / 8 + 1) * t / 7 + 1) * t / 6
               + 1) * t / 5 + 1) * t / 4 + 1) * t / 3 + 1) * t / 2 + 1) * t + 1)
           FROM (SELECT CAST(round(y) AS INTEGER) AS tens, (y - round(y)) * 2.302585092994046 AS t
           FROM (SELECT exponent * (middle + 0.8685889638065036 * z * (
               ((((((((((((q / 27 + 1.0 / 25) * q + 1.0 / 23) * q + 1.0 / 21) * q + 1.0 / 19) * q + 1.0 / 17) * q
               + 1.0 / 15) * q + 1.0 / 13) * q + 1.0 / 11) * q + 1.0 / 9) * q + 1.0 / 7) * q + 1.0 / 5) * q
               + 1.0 / 3) * q + 1)) AS y
           FROM (SELECT middle, (m - 1) / (m + 1) AS z, (m - 1) * (m - 1) / ((m + 1) * (m + 1)) AS q
           FROM (SELECT e + CASE WHEN digit < 3 THEN 0.25 ELSE 0.75 END AS middle,
                        capped / ('1e' || e) / CASE WHEN digit < 3 THEN 1.7782794100389228 ELSE 5.623413251903491 END AS m
           FROM (SELECT CAST(substr(printf('%.1e', capped), 5) AS INTEGER) AS e,
                        CAST(substr(printf('%.1e', capped), 1, 1) AS INTEGER) AS digit)
           LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0) LIMIT 1 OFFSET 0)
       ) END) AS cost,
       max(distance) AS radius, coalesce(sum(weight * distance) / sum(weight), 0.0) AS mean_distance,
       sum(distance > capped) AS outliers, max(name) AS cluster_name
FROM (
    SELECT c.name AS clustering, h.cluster_id, NULL AS weight, 0.0 AS distance, 0.0 AS capped, 1 AS exponent, n.name
    FROM ckm_clusterings c
    CROSS JOIN (
    SELECT v.clustering_id, v.version, h.cluster_id, h.point_id, h.since_version
    FROM ckm_versions v
    CROSS JOIN ckm_centers h
    WHERE h.clustering_id = v.clustering_id AND h.since_version <> 0
      AND likelihood(coalesce(v.base_version, v.version) <= h.version, 0.5) AND likelihood(h.version <= v.version, 0.5)
      AND NOT EXISTS (
          SELECT 1 FROM ckm_centers n
          WHERE n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
            AND n.version > h.version AND n.version <= v.version
      )
) h
    LEFT JOIN ckm_cluster_names n ON n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
    WHERE h.clustering_id = c.id AND h.version = c.version
    UNION ALL
    SELECT c.name, a.cluster_id, p.weight, a.distance, min(a.distance, coalesce(c.outlier_distance, a.distance)),
           json_extract(c.settings, '$.power'), NULL
    FROM ckm_clusterings c
    CROSS JOIN ckm_assignments a
    JOIN points p ON p.id = a.point_id
    WHERE a.clustering_id = c.id AND (a.stamp IS NULL OR a.stamp >= c.horizon)
)
GROUP BY clustering, cluster_id
HAVING count(*) > count(weight);
CREATE VIEW clusterings AS
SELECT name, stream,
       CAST(json_extract(settings, '$.k') AS INTEGER) AS k,
       json_extract(settings, '$.metric') AS metric,
       json_extract(settings, '$.policy') AS policy,
       CAST(json_extract(settings, '$.slack') AS DOUBLE PRECISION) AS slack,
       CAST(json_extract(settings, '$.seed') AS BIGINT) AS seed,
       points_seen, version, assigned_version,
       CAST(json_extract(settings, '$.power') AS DOUBLE PRECISION) AS power,
       parent, fork_epoch, error, created_at, points_live, seq, outlier_distance,
       sealed_epoch + 1 AS replay_from,
       coalesce(publish, 'update') AS publish,
       coalesce(CAST(json_extract(settings, '$.margin') AS DOUBLE PRECISION), 0) AS margin,
       margin AS margin_distance,
       CAST(json_extract(settings, '$.max_drift') AS DOUBLE PRECISION) AS max_drift,
       changes_from,
       CAST(json_extract(settings, '$.radius') AS DOUBLE PRECISION) AS radius,
       CAST(json_extract(settings, '$.min_size') AS DOUBLE PRECISION) AS min_size
FROM ckm_clusterings;
CREATE VIEW consistency AS
SELECT c.name AS clustering, v.version, v.seq,
       CASE WHEN v.version = 1 THEN v.opened - 1 ELSE v.opened END AS changes,
       v.total_changes,
       v.total_changes / CAST(json_extract(c.settings, '$.k') AS DOUBLE PRECISION) AS changes_per_k,
       v.sketch_cost,
       coalesce((SELECT CAST(sum(f.size) AS BIGINT) FROM ckm_flows f WHERE f.clustering_id = c.id AND f.version = v.version),
                CASE WHEN v.seq > c.feed_seq THEN 0 END) AS rows_reassigned
FROM ckm_clusterings c
CROSS JOIN ckm_versions v
WHERE v.clustering_id = c.id;
CREATE VIEW current_centers AS
SELECT c.name AS clustering, h.cluster_id, h.point_id, p.value, p.ref, h.since_version, n.name AS cluster_name
FROM ckm_clusterings c
CROSS JOIN (
    SELECT v.clustering_id, v.version, h.cluster_id, h.point_id, h.since_version
    FROM ckm_versions v
    CROSS JOIN ckm_centers h
    WHERE h.clustering_id = v.clustering_id AND h.since_version <> 0
      AND likelihood(coalesce(v.base_version, v.version) <= h.version, 0.5) AND likelihood(h.version <= v.version, 0.5)
      AND NOT EXISTS (
          SELECT 1 FROM ckm_centers n
          WHERE n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
            AND n.version > h.version AND n.version <= v.version
      )
) h
JOIN points p ON p.id = h.point_id
LEFT JOIN ckm_cluster_names n ON n.clustering_id = h.clustering_id AND n.cluster_id = h.cluster_id
WHERE h.clustering_id = c.id AND h.version = c.version;
CREATE VIEW epoch_steps AS
SELECT c.name AS clustering, e.epoch, e.removed,
       CAST(json_extract(e.details, '$.removal_lp') AS DOUBLE PRECISION) AS removal_lp,
       CAST(json_extract(e.details, '$.swap_lp') AS DOUBLE PRECISION) AS swap_lp,
       CAST(json_extract(e.details, '$.swaps') AS INTEGER) AS swaps,
       CAST(json_extract(e.details, '$.roundings') AS INTEGER) AS roundings,
       CAST(json_extract(e.details, '$.robustified') AS INTEGER) AS robustified
FROM ckm_clusterings c
CROSS JOIN ckm_epochs e
WHERE e.clustering_id = c.id
  AND coalesce(json_extract(e.details, '$.removal_lp'), json_extract(e.details, '$.robustified')) IS NOT NULL;
CREATE VIEW guard_phases AS
SELECT clustering, seq, policy, reason, max(changes) AS changes, budget
FROM (
    SELECT c.name AS clustering,
           CAST(json_extract(e.details, '$.guard_seq') AS BIGINT) AS seq,
           json_extract(e.details, '$.guard_policy') AS policy,
           json_extract(e.details, '$.guard_reason') AS reason,
           CAST(json_extract(e.details, '$.guard_changes') AS BIGINT) AS changes,
           CAST(json_extract(e.details, '$.guard_budget') AS BIGINT) AS budget
    FROM ckm_clusterings c
    JOIN ckm_epochs e ON e.clustering_id = c.id
) g
WHERE seq IS NOT NULL
GROUP BY clustering, seq, policy, reason, budget;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('ckm_clusterings',1);
COMMIT;
