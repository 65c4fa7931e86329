-- Head digest: ab8074ea73c5668569d354c75056a9655b9e472f8aa43c72b4c75e9a81cd7e2e
-- Once the waiting rows are taken: aa936346bec03b30025034e84bfa3a9935c87c834d63392217e0c3767f5c9ea8
BEGIN TRANSACTION;
CREATE TABLE ckm_arrivals (
    first_id INTEGER NOT NULL PRIMARY KEY,
    last_id BIGINT NOT NULL,
    last_position BIGINT NOT NULL,
    stream TEXT NOT NULL
);
INSERT INTO "ckm_arrivals" VALUES(1,42,42,'default');
INSERT INTO "ckm_arrivals" VALUES(43,43,1,'other');
INSERT INTO "ckm_arrivals" VALUES(44,84,83,'default');
CREATE TABLE ckm_assignments (
    clustering_id INTEGER NOT NULL,
    seq BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    cluster_id BIGINT NOT NULL,
    distance DOUBLE NOT NULL,
    PRIMARY KEY (clustering_id, seq)
) WITHOUT ROWID;
INSERT INTO "ckm_assignments" VALUES(1,1,2,3,3.57020615651253692135e+00);
INSERT INTO "ckm_assignments" VALUES(1,2,3,3,4.29049006524895215619e+00);
INSERT INTO "ckm_assignments" VALUES(1,3,4,3,0.0);
INSERT INTO "ckm_assignments" VALUES(1,4,5,3,6.05036073304724375532e+00);
INSERT INTO "ckm_assignments" VALUES(1,5,6,3,5.90599644429286918523e+00);
INSERT INTO "ckm_assignments" VALUES(1,6,7,6,4.83795008242127266839e+00);
INSERT INTO "ckm_assignments" VALUES(1,7,8,6,0.0);
INSERT INTO "ckm_assignments" VALUES(1,8,9,6,3.23508577938823771447e+00);
INSERT INTO "ckm_assignments" VALUES(1,9,10,3,4.65299924779706142174e+00);
INSERT INTO "ckm_assignments" VALUES(1,10,11,6,8.36646980512091431592e+00);
INSERT INTO "ckm_assignments" VALUES(1,11,12,8,0.0);
INSERT INTO "ckm_assignments" VALUES(1,12,13,6,4.38054060590699290145e+00);
INSERT INTO "ckm_assignments" VALUES(1,13,14,6,7.80250280358809);
INSERT INTO "ckm_assignments" VALUES(1,14,15,8,5.90176016117225898938e+00);
INSERT INTO "ckm_assignments" VALUES(1,15,16,8,7.51983969244025640676e+00);
INSERT INTO "ckm_assignments" VALUES(1,16,17,8,6.77519837347954467787e+00);
INSERT INTO "ckm_assignments" VALUES(1,17,18,6,4.32443163895557525222e+00);
INSERT INTO "ckm_assignments" VALUES(1,18,19,8,4.9973517987029882903e+00);
INSERT INTO "ckm_assignments" VALUES(1,19,20,8,2.75865547867072429259e+01);
INSERT INTO "ckm_assignments" VALUES(1,20,21,8,5.1362559320968479426e+00);
INSERT INTO "ckm_assignments" VALUES(1,21,22,8,2.38748547639561650149e+01);
INSERT INTO "ckm_assignments" VALUES(1,22,23,8,1.69542236625567421803e+00);
INSERT INTO "ckm_assignments" VALUES(1,23,24,8,2.82598177630359392864e+00);
INSERT INTO "ckm_assignments" VALUES(1,24,25,6,6.35207761287596373023e+00);
INSERT INTO "ckm_assignments" VALUES(1,25,26,8,3.18741539338693762322e+01);
INSERT INTO "ckm_assignments" VALUES(1,26,27,3,2.94663197566306767072e+00);
INSERT INTO "ckm_assignments" VALUES(1,27,28,8,2.62847579406773501631e+00);
INSERT INTO "ckm_assignments" VALUES(1,28,29,8,2.67644355442067976018e+01);
INSERT INTO "ckm_assignments" VALUES(1,29,30,8,2.41084201888054074905e+01);
INSERT INTO "ckm_assignments" VALUES(1,30,31,8,5.74077181222176058383e+00);
INSERT INTO "ckm_assignments" VALUES(1,31,32,6,4.43375653368562794298e+00);
INSERT INTO "ckm_assignments" VALUES(1,32,33,6,3.69412425345981043633e+00);
INSERT INTO "ckm_assignments" VALUES(1,33,34,8,1.05362327233219943423e+00);
INSERT INTO "ckm_assignments" VALUES(1,34,35,8,5.52477881910217405447e+00);
INSERT INTO "ckm_assignments" VALUES(1,35,36,8,3.01145891720275749037e+01);
INSERT INTO "ckm_assignments" VALUES(1,36,37,8,3.10547853961350064358e+01);
INSERT INTO "ckm_assignments" VALUES(1,37,38,3,4.7438349465385094561e+00);
INSERT INTO "ckm_assignments" VALUES(1,38,39,3,2.83604608037316552326e+01);
INSERT INTO "ckm_assignments" VALUES(1,39,40,8,2.14046514804609664403e+01);
INSERT INTO "ckm_assignments" VALUES(1,40,41,8,9.48206939438855123114e+00);
INSERT INTO "ckm_assignments" VALUES(1,41,44,8,2.70569501792053408446e+01);
INSERT INTO "ckm_assignments" VALUES(1,42,45,8,2.52600621535260714276e+01);
INSERT INTO "ckm_assignments" VALUES(1,43,46,6,2.19511685338161433023e+00);
INSERT INTO "ckm_assignments" VALUES(1,44,47,6,8.849735476272723389e+00);
INSERT INTO "ckm_assignments" VALUES(1,45,48,8,3.08361759626578866297e+01);
INSERT INTO "ckm_assignments" VALUES(1,46,49,8,2.87331086553474044373e+01);
INSERT INTO "ckm_assignments" VALUES(1,47,50,8,2.979736646081327578e+01);
INSERT INTO "ckm_assignments" VALUES(1,48,51,8,2.6266804145156315009e+00);
INSERT INTO "ckm_assignments" VALUES(1,49,52,3,3.17157283536102845293e+01);
INSERT INTO "ckm_assignments" VALUES(1,50,53,8,6.71089815151444923913e+00);
INSERT INTO "ckm_assignments" VALUES(1,51,54,8,1.40027782957525226414e+00);
INSERT INTO "ckm_assignments" VALUES(1,52,55,3,3.05566342714638636843e+01);
INSERT INTO "ckm_assignments" VALUES(1,53,56,6,2.97446801966334861688e+00);
INSERT INTO "ckm_assignments" VALUES(1,54,57,6,3.79077208494522910342e+00);
INSERT INTO "ckm_assignments" VALUES(1,55,58,3,3.18486053854795905229e+01);
INSERT INTO "ckm_assignments" VALUES(1,56,59,8,2.47025499898289808693e+01);
INSERT INTO "ckm_assignments" VALUES(1,57,60,3,2.58389047755510814496e+00);
INSERT INTO "ckm_assignments" VALUES(1,58,61,3,9.1069753485995008635e-01);
INSERT INTO "ckm_assignments" VALUES(1,59,62,8,2.89124437050900340295e+01);
INSERT INTO "ckm_assignments" VALUES(1,60,63,3,2.80698433376461871091e+01);
INSERT INTO "ckm_assignments" VALUES(1,61,64,8,2.93174806898546513878e+01);
INSERT INTO "ckm_assignments" VALUES(1,62,65,3,3.27710334594440197983e+01);
INSERT INTO "ckm_assignments" VALUES(1,63,66,8,3.93545550095537333135e+00);
INSERT INTO "ckm_assignments" VALUES(1,64,67,8,6.38595114293868082455e+00);
INSERT INTO "ckm_assignments" VALUES(1,65,68,3,1.37252748242066093811e+01);
INSERT INTO "ckm_assignments" VALUES(1,66,69,3,1.27977037393432393488e+01);
INSERT INTO "ckm_assignments" VALUES(1,67,70,3,2.35806106791150416057e+00);
INSERT INTO "ckm_assignments" VALUES(1,68,71,3,5.99315618017752349544e+00);
INSERT INTO "ckm_assignments" VALUES(1,69,72,3,3.00226394908908638119e+01);
INSERT INTO "ckm_assignments" VALUES(1,70,73,8,2.69816140732907214791e+01);
INSERT INTO "ckm_assignments" VALUES(1,71,74,3,3.15195987442733738248e+01);
INSERT INTO "ckm_assignments" VALUES(1,72,75,6,8.80906879301098477696e+00);
INSERT INTO "ckm_assignments" VALUES(1,73,76,3,3.57985894275179461487e+01);
INSERT INTO "ckm_assignments" VALUES(1,74,77,8,2.70411835724696025806e+01);
INSERT INTO "ckm_assignments" VALUES(1,75,78,8,3.12412435251863840335e+01);
INSERT INTO "ckm_assignments" VALUES(1,76,79,3,8.85587578955350807063e+00);
INSERT INTO "ckm_assignments" VALUES(1,77,80,3,9.08993124286426557034e+00);
INSERT INTO "ckm_assignments" VALUES(1,78,81,8,3.77697140576943723999e+00);
INSERT INTO "ckm_assignments" VALUES(1,79,82,3,1.32199531769216154235e+01);
INSERT INTO "ckm_assignments" VALUES(1,80,83,3,1.06004139541812243403e+01);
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
INSERT INTO "ckm_centers" VALUES(1,4,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,4,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,4,4,5,4);
INSERT INTO "ckm_centers" VALUES(1,5,2,3,2);
INSERT INTO "ckm_centers" VALUES(1,5,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,5,5,6,5);
INSERT INTO "ckm_centers" VALUES(1,6,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,6,5,6,5);
INSERT INTO "ckm_centers" VALUES(1,6,6,7,6);
INSERT INTO "ckm_centers" VALUES(1,7,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,7,6,7,6);
INSERT INTO "ckm_centers" VALUES(1,7,7,9,7);
INSERT INTO "ckm_centers" VALUES(1,8,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,8,6,7,6);
INSERT INTO "ckm_centers" VALUES(1,8,8,12,8);
INSERT INTO "ckm_centers" VALUES(1,9,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,9,6,8,9);
INSERT INTO "ckm_centers" VALUES(1,9,8,12,8);
INSERT INTO "ckm_centers" VALUES(1,10,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,10,6,8,9);
INSERT INTO "ckm_centers" VALUES(1,10,8,19,10);
INSERT INTO "ckm_centers" VALUES(1,11,3,4,3);
INSERT INTO "ckm_centers" VALUES(1,11,6,8,9);
INSERT INTO "ckm_centers" VALUES(1,11,8,12,11);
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
INSERT INTO "ckm_changes" VALUES(1,4,4,'opened',NULL,5,NULL);
INSERT INTO "ckm_changes" VALUES(1,5,4,'closed',5,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,5,5,'opened',NULL,6,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,2,'closed',3,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,6,6,'opened',NULL,7,NULL);
INSERT INTO "ckm_changes" VALUES(1,7,5,'closed',6,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,7,7,'opened',NULL,9,NULL);
INSERT INTO "ckm_changes" VALUES(1,8,7,'closed',9,NULL,NULL);
INSERT INTO "ckm_changes" VALUES(1,8,8,'opened',NULL,12,NULL);
INSERT INTO "ckm_changes" VALUES(1,9,6,'moved',7,8,4.83795008242127266839e+00);
INSERT INTO "ckm_changes" VALUES(1,10,8,'moved',12,19,4.9973517987029882903e+00);
INSERT INTO "ckm_changes" VALUES(1,11,8,'moved',19,12,4.9973517987029882903e+00);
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
INSERT INTO "ckm_clusterings" VALUES(1,'default','default','{"k": 3, "metric": "euclidean", "policy": "local-search", "slack": 0.05, "power": 1.0, "seed": 0, "parameters": {"epoch_length": 25.0, "review_growth": 0.02, "settle": 0.85, "sketch_size": 12.0}, "revision": 1, "scales": null, "graph": null}','ab8074ea73c5668569d354c75056a9655b9e472f8aa43c72b4c75e9a81cd7e2e',NULL,NULL,NULL,3,83,80,3,11,11,0,0,0,11,NULL,'2026-12-20 07:23:06.424');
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
INSERT INTO "ckm_epochs" VALUES(1,1,1,1,1,4,0,'96871f4e3e6b890e67c2fb349d6a301238fb7110ebfa562388139d6a7c8a107e','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":0,"phase":0,"epoch":0,"epoch_start":null,"version":0,"total_changes":0,"fresh_cluster_id":1,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[],"next_phase":["first point",0.0],"policy":null}');
INSERT INTO "ckm_epochs" VALUES(1,2,2,5,1,5,0,'214f4c7b9be4770e711bd547b79c69c37386726c48a0114a054d2163363a2579','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":4,"phase":1,"epoch":1,"epoch_start":null,"version":4,"total_changes":3,"fresh_cluster_id":5,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[2,3,2],[3,4,3],[4,5,4]],"next_phase":["policy started",3.570206156512537],"policy":{"proposal":[5,3,4],"facility_cost":0.0,"phase_cost":3.570206156512537,"review_at":3.6416102796427876,"published_cost":3.570206156512537,"proposal_cost":3.570206156512537}}');
INSERT INTO "ckm_epochs" VALUES(1,3,2,6,1,6,0,'35e553941ae4f49def03a06b3e29a7555c943d3518a35690d57c47eeb1ff2616','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":5,"phase":2,"epoch":2,"epoch_start":null,"version":5,"total_changes":4,"fresh_cluster_id":6,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[2,3,2],[3,4,3],[5,6,5]],"next_phase":null,"policy":{"proposal":[6,3,4],"facility_cost":0.0,"phase_cost":3.570206156512537,"review_at":9.2199650080551,"published_cost":9.039181380446177,"proposal_cost":9.039181380446177}}');
INSERT INTO "ckm_epochs" VALUES(1,4,2,7,1,8,0,'e6194a40d61d2742cb233d0ee6392ce1e918b5645619b2d02e958e466c5c3699','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":6,"phase":2,"epoch":3,"epoch_start":null,"version":6,"total_changes":5,"fresh_cluster_id":7,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[5,6,5],[6,7,6]],"next_phase":null,"policy":{"proposal":[6,7,4],"facility_cost":0.0,"phase_cost":3.570206156512537,"review_at":16.377428027181875,"published_cost":16.05630198743321,"proposal_cost":16.05630198743321}}');
INSERT INTO "ckm_epochs" VALUES(1,5,3,9,1,11,0,'fdbbfbe58dfd6732506b85887fe0850ad10fbbfadafd25c6c1a82a8a36e142f1','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":8,"phase":2,"epoch":4,"epoch_start":null,"version":7,"total_changes":6,"fresh_cluster_id":8,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,7,6],[7,9,7]],"next_phase":["cost grew sixfold",28.150382433260752],"policy":{"proposal":[9,7,4],"facility_cost":0.0,"phase_cost":28.150382433260752,"review_at":28.71339008192597,"published_cost":28.150382433260752,"proposal_cost":28.150382433260752}}');
INSERT INTO "ckm_epochs" VALUES(1,6,3,12,1,12,0,'06536164df4632339ab9336e02fc4db1732d34e80879d378654913b47d9fb17a','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":11,"phase":3,"epoch":5,"epoch_start":null,"version":8,"total_changes":7,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,7,6],[8,12,8]],"next_phase":null,"policy":{"proposal":[12,7,4],"facility_cost":0.0,"phase_cost":28.150382433260752,"review_at":56.149197884266684,"published_cost":55.048233219869296,"proposal_cost":55.048233219869296}}');
INSERT INTO "ckm_epochs" VALUES(1,7,4,13,7,18,0,'5538d8272f9eddb93211cf7ee923820ebb078f390c21892af3292a23f8d15e3d','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":12,"phase":3,"epoch":6,"epoch_start":null,"version":9,"total_changes":8,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,8]],"next_phase":["sketch full",29.423205646750368],"policy":{"proposal":[12,8,4],"facility_cost":24.012604251921434,"phase_cost":29.423205646750368,"review_at":30.011669759685375,"published_cost":29.423205646750368,"proposal_cost":29.423205646750368}}');
INSERT INTO "ckm_epochs" VALUES(1,8,4,19,7,21,0,'5f193ca8f4ced5f105cd822062a3db025048caa9a73b712da1b1acfc2e3e85bd','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":18,"phase":4,"epoch":7,"epoch_start":null,"version":10,"total_changes":9,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,19,10]],"next_phase":null,"policy":{"proposal":[19,8,4],"facility_cost":24.012604251921434,"phase_cost":29.423205646750368,"review_at":61.258906024512456,"published_cost":60.05775100442398,"proposal_cost":60.05775100442398}}');
INSERT INTO "ckm_epochs" VALUES(1,9,4,22,7,24,0,'03a63d305ceecc587975ebbbaceb837b83eb337080a95105b9e80e2479ae779e','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":21,"phase":4,"epoch":8,"epoch_start":null,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":null,"policy":{"proposal":[12,8,4],"facility_cost":24.012604251921434,"phase_cost":29.423205646750368,"review_at":152.85314714899647,"published_cost":149.8560266166632,"proposal_cost":149.8560266166632}}');
INSERT INTO "ckm_epochs" VALUES(1,10,5,25,10,49,0,'7ef38b8e3e534a1a3a8ede44fe1f33b847b3cdc652e8908733a95f8d7d555e3e','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":24,"phase":4,"epoch":9,"epoch_start":null,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":["sketch full",149.66754716949376],"policy":{"proposal":[12,8,4],"facility_cost":24.012604251921434,"phase_cost":149.66754716949376,"review_at":152.66089811288364,"published_cost":149.66754716949376,"proposal_cost":149.66754716949376}}');
INSERT INTO "ckm_epochs" VALUES(1,11,5,50,10,61,0,'eede76c15c4a18fe8980ea7d54cd835bcd778db149b7e12da03a0f74b6077cd5','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":49,"phase":5,"epoch":10,"epoch_start":null,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":null,"policy":{"proposal":[21,8,4],"facility_cost":24.012604251921434,"phase_cost":149.66754716949376,"review_at":738.2497999649111,"published_cost":723.7743136910892,"proposal_cost":701.714298403827}}');
INSERT INTO "ckm_epochs" VALUES(1,12,6,62,10,63,0,'959b35a451fc6a8a54de5a876023357f4c6af2d9afc345925c87598cb680738d','{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":61,"phase":5,"epoch":11,"epoch_start":null,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":["cost grew sixfold",907.1295269162937],"policy":{"proposal":[21,8,4],"facility_cost":24.012604251921434,"phase_cost":907.1295269162937,"review_at":963.371648180411,"published_cost":944.4820080200108,"proposal_cost":907.1295269162937}}');
INSERT INTO "ckm_epochs" VALUES(1,13,7,64,13,NULL,0,NULL,'{}','Linux-x86_64 python=3.11.7 ckm-store=0.1.0 numpy=2.4.6 numba=0.68.1 scipy=1.17.1 rapidfuzz=4.0.1','{"seq":63,"phase":6,"epoch":12,"epoch_start":null,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":["sketch full",835.5646083123586],"policy":{"proposal":[21,8,4],"facility_cost":143.41046554982793,"phase_cost":835.5646083123586,"review_at":861.3553199611907,"published_cost":844.4659999619516,"proposal_cost":835.5646083123586}}');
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
INSERT INTO "ckm_inbox" VALUES(85,101,'default');
INSERT INTO "ckm_inbox" VALUES(102,102,'other');
INSERT INTO "ckm_inbox" VALUES(103,118,'default');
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
INSERT INTO "ckm_phases" VALUES(1,2,5,'policy started',3.57020615651253692135e+00);
INSERT INTO "ckm_phases" VALUES(1,3,9,'cost grew sixfold',2.81503824332607521796e+01);
INSERT INTO "ckm_phases" VALUES(1,4,13,'sketch full',2.94232056467503682029e+01);
INSERT INTO "ckm_phases" VALUES(1,5,25,'sketch full',1.49667547169493758479e+02);
INSERT INTO "ckm_phases" VALUES(1,6,62,'cost grew sixfold',9.07129526916293684769e+02);
INSERT INTO "ckm_phases" VALUES(1,7,64,'sketch full',8.3556460831235858681e+02);
CREATE TABLE ckm_rejections (
    clustering_id INTEGER NOT NULL,
    position BIGINT NOT NULL,
    point_id BIGINT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (clustering_id, position)
) WITHOUT ROWID;
INSERT INTO "ckm_rejections" VALUES(1,1,1,'coordinate 1 of ''no vector'' is not a number; write a vector as numbers with commas between, such as [1.5, 2]');
INSERT INTO "ckm_rejections" VALUES(1,42,42,'value has dimension 3, but the stream''s first good value has dimension 2; fix it or use another stream');
INSERT INTO "ckm_rejections" VALUES(1,83,84,'weight is -1.0; it must be a positive, finite number');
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
INSERT INTO "ckm_sketch" VALUES(1,1,8,6,10,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,9,6,11,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,1,10,6,12,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,0,7,4,6.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,1,7,5,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,2,7,6,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,3,7,7,3.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,3,8,7,4.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,4,7,8,4.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,4,8,8,6.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,5,7,12,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,5,8,12,3.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,6,8,16,3.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,7,8,19,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,8,9,20,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,9,9,21,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,7,10,9,22,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,0,10,4,9.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,0,11,4,11.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,0,12,4,14.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,1,10,7,6.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,1,11,7,8.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,2,10,8,6.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,2,11,8,8.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,2,12,8,12.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,3,10,12,5.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,3,11,12,11.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,3,12,12,13.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,4,10,16,5.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,4,11,16,9.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,5,10,20,1.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,5,11,20,6.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,5,12,20,7.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,6,10,21,1.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,6,12,21,3.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,7,10,22,2.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,7,11,22,6.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,7,12,22,7.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,8,11,30,3.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,8,12,30,4.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,9,11,37,5.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,10,11,39,2.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,10,10,12,39,6.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,0,13,4,14.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,1,13,7,8.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,2,13,8,12.0,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,3,13,12,24.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,4,13,20,19.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,5,13,21,7.5,NULL);
INSERT INTO "ckm_sketch" VALUES(1,13,6,13,39,8.0,NULL);
CREATE TABLE ckm_states (
    clustering_id INTEGER NOT NULL PRIMARY KEY,
    snapshot TEXT NOT NULL
);
INSERT INTO "ckm_states" VALUES(1,'{"state":{"seq":80,"phase":7,"epoch":13,"epoch_start":63,"version":11,"total_changes":10,"fresh_cluster_id":9,"settings":{"k":3,"metric":"euclidean","policy":"local-search","slack":0.05,"power":1.0,"seed":0,"parameters":{"epoch_length":25.0,"review_growth":0.02,"settle":0.85,"sketch_size":12.0},"revision":1,"scales":null,"graph":null},"centers":[[3,4,3],[6,8,9],[8,12,11]],"next_phase":null,"policy":{"proposal":[21,8,4],"facility_cost":143.41046554982793,"phase_cost":835.5646083123586,"review_at":1127.2321555520798,"published_cost":1105.1295642667449,"proposal_cost":1084.4986027865798}},"ids":[4,7,8,12,20,21,39],"weights":[25.5,10.5,12.0,27.5,25.0,7.5,11.5],"notes":[[],[],[],[],[],[],[]]}');
CREATE TABLE ckm_streams (
    name TEXT NOT NULL PRIMARY KEY,
    length BIGINT NOT NULL
);
INSERT INTO "ckm_streams" VALUES('default',83);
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
INSERT INTO "ckm_versions" VALUES(1,1,1,1,0,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,2,2,1,1,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,3,3,1,2,'one of the first k distinct points',1,0,0.0,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,4,4,1,3,'policy started',1,1,3.57020615651253692135e+00,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,5,5,2,4,'cost passed the slack',1,1,9.03918138044617691662e+00,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,6,6,3,5,'cost passed the slack',1,1,1.60563019874332084673e+01,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,7,8,4,6,'cost passed the slack',1,1,2.81503824332607521796e+01,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,8,11,5,7,'cost passed the slack',1,1,5.50482332198692958513e+01,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,9,12,6,8,'cost passed the slack',1,1,2.94232056467503682029e+01,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,10,18,7,9,'cost passed the slack',1,1,6.00577510044239772915e+01,'2026-12-20 07:23:06.901');
INSERT INTO "ckm_versions" VALUES(1,11,21,8,10,'cost passed the slack',1,1,1.49856026616663200461e+02,'2026-12-20 07:23:06.901');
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
INSERT INTO "points" VALUES(1,'default','no vector',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(2,'default','[62.387, 23.469]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(3,'default','[68.914, 25.491]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(4,'default','[64.683, 26.203]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(5,'default','[68.447, 30.94]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(6,'default','[65.596, 20.368]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(7,'default','[4.253, 3.704]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(8,'default','[7.109, -0.201]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(9,'default','[9.563, -2.309]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(10,'default','[61.712, 29.784]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(11,'default','[4.245, 7.66]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(12,'default','[81.893, 89.376]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(13,'default','[2.965, -1.621]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(14,'default','[0.264, 3.544]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(15,'default','[83.071, 95.159]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(16,'default','[79.063, 96.343]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(17,'default','[80.465, 95.999]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(18,'default','[2.799, -0.554]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(19,'default','[82.076, 94.37]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(20,'default','[61.147, 71.193]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(21,'default','[77.303, 87.071]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(22,'default','[62.172, 75.919]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(23,'default','[80.834, 88.052]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(24,'default','[83.946, 87.434]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(25,'default','[1.958, 3.516]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(26,'default','[53.913, 74.109]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(27,'default','[61.951, 27.307]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(28,'default','[81.1, 91.882]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(29,'default','[62.746, 70.675]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(30,'default','[58.625, 95.686]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(31,'default','[83.858, 94.77]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(32,'default','[6.46, 4.185]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(33,'default','[4.324, -2.628]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(34,'default','[80.922, 88.967]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(35,'default','[77.059, 92.051]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(36,'default','[58.958, 69.86]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(37,'default','[51.233, 94.312]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(38,'default','[64.772, 30.946]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(39,'default','[81.544, 3.399]',1.5,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(40,'default','[64.87, 76.4]',2.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(41,'default','[74.231, 94.962]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(42,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:06.427');
INSERT INTO "points" VALUES(43,'other','[0]',1.0,NULL,'2026-12-20 07:23:06.428');
INSERT INTO "points" VALUES(44,'default','[55.381, 94.779]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(45,'default','[61.777, 74.098]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(46,'default','[5.056, 0.576]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(47,'default','[-1.608, 1.326]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(48,'default','[51.951, 96.748]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(49,'default','[53.496, 93.758]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(50,'default','[58.115, 71.418]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(51,'default','[81.292, 86.819]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(52,'default','[82.487, -0.044]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(53,'default','[77.77, 84.081]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(54,'default','[82.866, 90.383]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(55,'default','[84.15, 2.65]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(56,'default','[9.547, 1.503]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(57,'default','[4.357, -2.808]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(58,'default','[86.527, 3.026]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(59,'default','[57.563, 93.65]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(60,'default','[66.446, 28.092]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(61,'default','[65.536, 26.522]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(62,'default','[56.242, 76.036]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(63,'default','[79.936, 2.639]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(64,'default','[60.05, 69.821]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(65,'default','[87.58, 2.758]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(66,'default','[80.016, 92.835]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(67,'default','[79.897, 95.442]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(68,'default','[74.02, 16.143]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(69,'default','[67.133, 13.642]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(70,'default','[66.957, 26.827]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(71,'default','[62.847, 31.908]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(72,'default','[81.892, 1.602]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(73,'default','[59.246, 74.709]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(74,'default','[79.595, -1.566]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(75,'default','[-0.718, 3.841]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(76,'default','[88.736, 52.717]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(77,'default','[54.853, 89.629]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(78,'default','[84.902, 58.28]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(79,'default','[73.373, 24.497]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(80,'default','[70.604, 19.306]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(81,'default','[80.741, 92.973]',2.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(82,'default','[72.944, 15.882]',1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(83,'default','[61.093, 36.177]',1.5,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(84,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:06.429');
INSERT INTO "points" VALUES(85,'default','no vector',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(86,'default','[53.122, 97.036]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(87,'default','[12.874, 89.921]',1.5,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(88,'default','[51.685, 95.373]',2.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(89,'default','[47.5, 92.997]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(90,'default','[14.2, 92.031]',1.5,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(91,'default','[14.121, 95.151]',2.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(92,'default','[51.289, 93.527]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(93,'default','[84.552, 43.593]',1.5,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(94,'default','[32.146, 39.878]',2.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(95,'default','[84.965, 39.416]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(96,'default','[53.82, 91.831]',1.5,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(97,'default','[85.514, 40.86]',2.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(98,'default','[10.67, 93.923]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(99,'default','[31.345, 43.151]',1.5,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(100,'default','[72.405, 50.492]',2.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(101,'default','[1, 2, 3]',1.0,NULL,'2026-12-20 07:23:06.953');
INSERT INTO "points" VALUES(102,'other','[0]',1.0,NULL,'2026-12-20 07:23:06.954');
INSERT INTO "points" VALUES(103,'default','[15.015, 93.465]',1.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(104,'default','[55.666, 5.034]',1.5,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(105,'default','[9.47, 95.628]',2.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(106,'default','[34.857, 41.44]',1.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(107,'default','[30.541, 81.1]',1.5,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(108,'default','[83.531, 43.608]',2.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(109,'default','[53.924, -1.69]',1.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(110,'default','[30.853, 40.995]',1.5,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(111,'default','[53.508, 95.627]',2.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(112,'default','[77.878, 37.334]',1.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(113,'default','[78.003, 55.854]',1.5,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(114,'default','[53.039, 2.753]',2.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(115,'default','[31.656, 46.755]',1.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(116,'default','[85.399, 41.689]',1.5,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(117,'default','[32.689, 78.066]',2.0,NULL,'2026-12-20 07:23:06.955');
INSERT INTO "points" VALUES(118,'default','[5, 5]',-1.0,NULL,'2026-12-20 07:23:06.955');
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
