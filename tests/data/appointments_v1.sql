CREATE TABLE appointments (
  id INTEGER PRIMARY KEY,
  patient TEXT NOT NULL,
  patient_key TEXT NOT NULL,
  time TEXT NOT NULL,
  status TEXT NOT NULL CHECK (status IN ('booked', 'confirmed', 'cancelled'))
);
CREATE UNIQUE INDEX one_per_slot ON appointments (time) WHERE status != 'cancelled';
INSERT INTO appointments VALUES (1, 'Ada Lovelace', 'ada lovelace', '2041-04-10T09:00', 'cancelled');
INSERT INTO appointments VALUES (2, 'Ada Lovelace', 'ada lovelace', '2041-04-10T09:00', 'confirmed');
PRAGMA user_version = 1;
