-- Stations of every release write to one database. So a later migration may only add:
-- tables, indexes, and columns that have a default.

CREATE TABLE spectrod.stations (
    name          text PRIMARY KEY,
    last_contact  timestamptz NOT NULL,  -- by the server's clock
    status        jsonb NOT NULL,        -- as on the MQTT status topic
    positions     jsonb NOT NULL,        -- how far this database holds the station's tables
    connection    uuid NOT NULL          -- tells two stations of one name apart
);

CREATE TABLE spectrod.results (
    station      text NOT NULL,
    time         timestamptz NOT NULL,
    measurement  text NOT NULL,
    sample       text NOT NULL,
    analyte      text NOT NULL,
    value        double precision,
    unit         text NOT NULL,
    low          double precision,
    high         double precision,
    lod          double precision,
    status       text NOT NULL,
    flags        text[] NOT NULL,
    model        text,
    acquisition  uuid NOT NULL,
    received     timestamptz NOT NULL,
    seq          bigint GENERATED ALWAYS AS IDENTITY,
    PRIMARY KEY (acquisition, analyte)
);
CREATE INDEX results_by_time ON spectrod.results (station, measurement, analyte, time);

CREATE TABLE spectrod.reprocessed (
    LIKE spectrod.results INCLUDING IDENTITY,
    PRIMARY KEY (acquisition, analyte, model)
);
CREATE INDEX reprocessed_by_time ON spectrod.reprocessed (station, measurement, analyte, time);

CREATE TABLE spectrod.alarms (
    station      text NOT NULL,
    time         timestamptz NOT NULL,
    alarm        text NOT NULL,
    happening    text NOT NULL,
    state        text NOT NULL,
    active       boolean NOT NULL,
    severity     text NOT NULL,
    measurement  text NOT NULL,
    value        double precision,
    unit         text NOT NULL,
    message      text NOT NULL,
    by           text NOT NULL,
    reason       text NOT NULL,
    acquisition  uuid,
    id           uuid PRIMARY KEY,
    seq          bigint GENERATED ALWAYS AS IDENTITY
);
CREATE INDEX alarms_by_time ON spectrod.alarms (station, time);

CREATE TABLE spectrod.events (
    station    text NOT NULL,
    time       timestamptz NOT NULL,
    last_time  timestamptz NOT NULL,
    count      bigint NOT NULL,
    kind       text NOT NULL,
    source     text NOT NULL,
    message    text NOT NULL,
    id         uuid PRIMARY KEY
);
CREATE INDEX events_by_time ON spectrod.events (station, last_time);

CREATE TABLE spectrod.axes (
    axis  text PRIMARY KEY,
    x     double precision[] NOT NULL
);

CREATE TABLE spectrod.spectra (
    station      text NOT NULL,
    time         timestamptz NOT NULL,
    measurement  text NOT NULL,
    acquisition  uuid NOT NULL,
    scan         integer NOT NULL,
    axis         text NOT NULL,
    x_unit       text NOT NULL,
    y_unit       text NOT NULL,
    y            double precision[] NOT NULL,
    saturated    integer[],
    exposure_s   double precision,
    meta         jsonb NOT NULL,
    PRIMARY KEY (acquisition, scan)
);
CREATE INDEX spectra_by_time ON spectrod.spectra (station, measurement, time);

-- A silent station's last word is not passed off as its health.
CREATE VIEW spectrod.fleet AS
SELECT name AS station,
       last_contact,
       silent,
       CASE WHEN silent THEN 'unknown' ELSE status ->> 'health' END AS health,
       CASE WHEN online AND silent THEN '["no contact"]' ELSE status -> 'reasons' END AS reasons,
       (status ->> 'active_alarms')::integer AS active_alarms,
       status -> 'alarms' AS alarms,
       (status ->> 'backlog')::bigint AS backlog,
       status ->> 'version' AS version
FROM spectrod.stations,
     LATERAL (SELECT (status ->> 'online')::boolean AS online,
                     make_interval(secs => (status ->> 'silent_after_s')::float8) AS patience) said,
     -- A contact in the future means that the server's clock was set back.
     LATERAL (SELECT NOT online OR last_contact NOT BETWEEN now() - patience AND now() + patience
                     AS silent) judged;
