-- Version 3 of the store. A change here needs a higher VERSION and a migration, in the first save.

-- The same name with other channels is another line. The one not in use is retired.
CREATE TABLE lines (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    channels TEXT NOT NULL,
    retired_s REAL,
    reset_requested INTEGER NOT NULL DEFAULT 0,
    UNIQUE (name, channels)
);

-- Warm start, baseline and firing alerts, as JSON. Blobs are under zlib, whose checksum reveals
-- the damage that SQLite cannot see.
CREATE TABLE states (
    line INTEGER PRIMARY KEY REFERENCES lines ON DELETE CASCADE,
    oldest_block_s REAL NOT NULL,
    state BLOB NOT NULL
);

-- The calibrator's blocks, an hour to a row: `width` little-endian doubles each, with time first.
-- Rows and states that earlier versions wrote may remain: monitoring/migration.py reads them.
CREATE TABLE blocks (
    line INTEGER NOT NULL REFERENCES lines ON DELETE CASCADE,
    hour_s REAL NOT NULL,
    width INTEGER NOT NULL,
    blocks BLOB NOT NULL,
    PRIMARY KEY (line, hour_s)
);

-- The two histories are pruned by serial number, so that no jump of a clock can empty them.
-- The estimates' other columns are those of views/quantities.py and drift.py. A save adds missing ones.
CREATE TABLE estimates (
    line INTEGER NOT NULL REFERENCES lines ON DELETE CASCADE,
    serial INTEGER NOT NULL,
    time_s REAL NOT NULL,
    PRIMARY KEY (line, serial)
) WITHOUT ROWID;

CREATE TABLE alerts (
    line INTEGER NOT NULL REFERENCES lines ON DELETE CASCADE,
    serial INTEGER NOT NULL,
    time_s REAL NOT NULL,
    state TEXT NOT NULL,
    kind TEXT NOT NULL,
    quantity TEXT,
    "end" TEXT,
    message TEXT NOT NULL,
    phase TEXT,
    channel TEXT,
    bus TEXT,
    PRIMARY KEY (line, serial)
) WITHOUT ROWID;
