# promtool test rules deploy/prometheus/rules.test.yml
# Beside what must fire stands, where it can, a neighbour that must stay quiet.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: the daemon's alerts pass through, with or without an end, and resolve
    interval: 1m
    input_series:
      - {series: 'tlpe_line_alert{line="a",kind="noise_drift",quantity="current",end="from"}', values: _ 1x4 stale}
      - {series: 'tlpe_line_alert{line="b",kind="gain_shift",quantity="voltage",end="to"}', values: _ 1x4 stale}
      - {series: 'tlpe_line_phase_alert{line="b",kind="gain_shift",quantity="voltage",end="to",phase="c"}', values: _ 1x4 stale}
      - {series: 'tlpe_line_alert{line="c",kind="gain_shift",quantity="current"}', values: _ 1x4 stale}
      - {series: 'tlpe_line_alert{line="d",kind="clock_error"}', values: _ 1x4 stale}
      - {series: 'tlpe_fault_since_timestamp_seconds{line="d",kind="clock_error",place="Station D",headline="A clock is off",link="L"}', values: _ 1800000000x4 stale}
      - {series: 'tlpe_fault_size_radians{line="d",kind="clock_error",place="Station D",figure="angle"}', values: _ 0.01x4 stale}
      - {series: 'tlpe_fault_size_seconds{line="d",kind="clock_error",place="Station D",figure="lead"}', values: _ 90x4 stale}
      - {series: 'tlpe_line_alert{line="e",kind="wiring",quantity="current",end="to"}', values: _ 1x4 stale}
      - {series: 'tlpe_line_alert{line="f",kind="parameter_deviation"}', values: _ 1x4 stale}
    promql_expr_test:
      - {expr: 'ALERTS{line!=""}', eval_time: 0m, exp_samples: []}
      - {expr: 'ALERTS{line!=""}', eval_time: 7m, exp_samples: []}
    alert_rule_test:
      - alertname: TlpeNoiseDrift
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, line: a, kind: noise_drift, quantity: current, end: from}
            exp_annotations:
              summary: A PMU channel's noise has changed.
              description: "Line a: noise_drift."
              runbook: docs/alerts.md#noise_drift
      - alertname: TlpeGainShift
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, line: b, kind: gain_shift, quantity: voltage, end: to}
            exp_annotations:
              summary: A VT's or CT's ratio error has changed.
              description: "Line b: gain_shift."
              runbook: docs/alerts.md#gain_shift
          - exp_labels: {severity: warning, line: c, kind: gain_shift, quantity: current}
            exp_annotations:
              summary: A VT's or CT's ratio error has changed.
              description: "Line c: gain_shift."
              runbook: docs/alerts.md#gain_shift
      - alertname: TlpeClockError
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, line: d, kind: clock_error}
            exp_annotations:
              summary: A PMU's clock is off.
              description: "Station D: A clock is off, since 2027-01-15 08:00:00 UTC.\nSize: +0.573 degrees (angle).\nSize: 1m 30s (lead).\nL"
              runbook: docs/alerts.md#clock_error
      - alertname: TlpeWiring
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, line: e, kind: wiring, quantity: current, end: to}
            exp_annotations:
              summary: A line's channels are miswired.
              description: "Line e: wiring."
              runbook: docs/alerts.md#wiring
      - alertname: TlpeParameterDeviation
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: info, line: f, kind: parameter_deviation}
            exp_annotations:
              summary: A line differs from the database.
              description: "Line f: parameter_deviation."
              runbook: docs/alerts.md#parameter_deviation

  - name: a brief loss of data is let pass
    interval: 1m
    input_series:
      - {series: 'tlpe_line_alert{line="lost",kind="data_loss"}', values: 1x5}
      - {series: 'tlpe_line_alert{line="brief",kind="data_loss"}', values: _ 1 1 stale}
    alert_rule_test:
      - {alertname: TlpeDataLoss, eval_time: 1m}
      - alertname: TlpeDataLoss
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, line: lost, kind: data_loss}
            exp_annotations:
              summary: A line has no usable data.
              description: "Line lost: data_loss."
              runbook: docs/alerts.md#data_loss

  - name: no estimate, in changing states, unless another alert has said why
    interval: 1m
    input_series:
      - {series: 'tlpe_line_state{line="a",state="undetermined"}', values: 1x15 stale}
      - {series: 'tlpe_line_state{line="a",state="not_converged"}', values: _x16 1x20}
      - {series: 'tlpe_line_state{line="healthy",state="ok"}', values: 1x35}
      - {series: 'tlpe_line_state{line="lost",state="no_data"}', values: 1x35}
      - {series: 'tlpe_line_state{line="miswired",state="implausible"}', values: 1x35}
      - {series: 'tlpe_line_alert{line="miswired",kind="wiring",end="to"}', values: 1x35}
    alert_rule_test:
      - {alertname: TlpeNoEstimate, eval_time: 29m}
      - alertname: TlpeNoEstimate
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, line: a}
            exp_annotations:
              summary: A line has data but no estimate.
              description: "Line a: its data have given no estimate for 30 minutes."
              runbook: docs/alerts.md#tlpenoestimate

  - name: a new fit error, but not an old one
    interval: 1m
    input_series:
      - {series: 'tlpe_line_fit_errors_total{line="a"}', values: 0 0 1x30}
      - {series: 'tlpe_line_fit_errors_total{line="old"}', values: 3x32}
    alert_rule_test:
      - alertname: TlpeFitErrors
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, line: a}
            exp_annotations:
              summary: A line's refits end in internal errors.
              description: "Line a: a refit has failed in the last 15 minutes."
              runbook: docs/alerts.md#tlpefiterrors
      - {alertname: TlpeFitErrors, eval_time: 20m}

  - name: each source's trouble raises one alert
    interval: 1m
    input_series:
      - {series: 'tlpe_source_up{source="down"}', values: 0x20}
      - {series: 'tlpe_source_frames_total{source="down"}', values: 0x20}
      - {series: 'tlpe_source_up{source="silent"}', values: 1x20}
      - {series: 'tlpe_source_frames_total{source="silent"}', values: 900x20}
      - {series: 'tlpe_source_up{source="lossy"}', values: 1x20}
      - {series: 'tlpe_source_frames_total{source="lossy"}', values: 0+1800x20}
      - {series: 'tlpe_source_frames_dropped_total{source="lossy",reason="corrupt"}', values: 0+60x20}
      - {series: 'tlpe_source_frames_dropped_total{source="lossy",reason="late"}', values: 0+60x20}
      - {series: 'tlpe_source_up{source="good"}', values: 1 0 1x18}
      - {series: 'tlpe_source_frames_total{source="good"}', values: 0+1800x20}
      - {series: 'tlpe_source_frames_dropped_total{source="good",reason="late"}', values: 0+60x20}
    alert_rule_test:
      - {alertname: TlpeSourceDown, eval_time: 1m}
      - alertname: TlpeSourceDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, source: down}
            exp_annotations:
              summary: A source is not connected.
              description: Source down has not been connected for 2 minutes.
              runbook: docs/alerts.md#tlpesourcedown
      - alertname: TlpeSourceSilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, source: silent}
            exp_annotations:
              summary: A source is connected but sends nothing.
              description: Source silent is connected, but no frames come from it.
              runbook: docs/alerts.md#tlpesourcesilent
      - {alertname: TlpeSourceDroppingFrames, eval_time: 14m}
      - alertname: TlpeSourceDroppingFrames
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, source: lossy}
            exp_annotations:
              summary: More than 5 % of a source's frames are dropped.
              description: "Source lossy: 2 frames a second are dropped."
              runbook: docs/alerts.md#tlpesourcedroppingframes

  - name: one shard in trouble
    interval: 1m
    input_series:
      - {series: 'up{job="tlpe",instance="a"}', values: 1x20 0x5}
      - {series: 'up{job="tlpe",instance="b"}', values: 1x26}
      - {series: 'up{job="other",instance="c"}', values: 0x26}
      - {series: 'tlpe_refits_skipped_total{instance="a"}', values: 0+180x20}
      - {series: 'tlpe_refits_skipped_total{instance="b"}', values: 0 50x19}
      - {series: 'tlpe_store_up{instance="a"}', values: 0x20}
      - {series: 'tlpe_store_up{instance="b"}', values: 1 1 1 1 0 0 1x14}
      - {series: 'tlpe_config_last_reload_successful{instance="a"}', values: 0x20}
      - {series: 'tlpe_config_last_reload_successful{instance="b"}', values: 1 1 1 1 0 0 1x14}
    alert_rule_test:
      - alertname: TlpeStoreFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: State cannot be saved.
              description: a has been unable to save its state for 5 minutes.
              runbook: docs/alerts.md#tlpestorefailing
      - alertname: TlpeReloadFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A new configuration was refused.
              description: a still runs its old configuration.
              runbook: docs/alerts.md#tlpereloadfailed
      - {alertname: TlpeFallingBehind, eval_time: 5m}
      - alertname: TlpeFallingBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The daemon is not keeping up.
              description: a skips 3 refits a second.
              runbook: docs/alerts.md#tlpefallingbehind
      - {alertname: TlpeDown, eval_time: 22m}
      - alertname: TlpeDown
        eval_time: 24m
        exp_alerts:
          - exp_labels: {severity: critical, job: tlpe, instance: a}
            exp_annotations:
              summary: The daemon cannot be scraped.
              description: a has not answered for 2 minutes.
              runbook: docs/alerts.md#tlpedown

  - name: no daemon is scraped at all
    interval: 1m
    alert_rule_test:
      - alertname: TlpeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: tlpe}
            exp_annotations:
              summary: The daemon cannot be scraped.
              description: The job tlpe has not answered for 2 minutes.
              runbook: docs/alerts.md#tlpedown

  - name: a shard that vanishes from discovery is missed, though no scrape fails
    interval: 1m
    input_series:
      - {series: 'tlpe_build_info{job="tlpe",instance="a",shard="0/3"}', values: 1x120}
      - {series: 'tlpe_build_info{job="tlpe",instance="b",shard="1/3"}', values: 1x120}
      - {series: 'tlpe_build_info{job="tlpe",instance="c",shard="2/3"}', values: 1x5 stale}
      - {series: 'tlpe_build_info{job="twice",instance="a",shard="0/2"}', values: _x20 1x100}
      - {series: 'tlpe_build_info{job="twice",instance="b",shard="0/2"}', values: _x20 1x100}
      - {series: 'tlpe_build_info{job="whole",instance="a",shard="0/1"}', values: 1x120}
    alert_rule_test:
      - {alertname: TlpeShardMissing, eval_time: 7m}
      - alertname: TlpeShardMissing
        eval_time: 120m
        exp_alerts:
          - exp_labels: {severity: critical, job: tlpe, shards: 3}
            exp_annotations:
              summary: A shard is missing, so nobody watches its lines.
              description: "Job tlpe: only 2 of its 3 shards are scraped."
              runbook: docs/alerts.md#tlpeshardmissing
          - exp_labels: {severity: critical, job: twice, shards: 2}
            exp_annotations:
              summary: A shard is missing, so nobody watches its lines.
              description: "Job twice: only 1 of its 2 shards are scraped."
              runbook: docs/alerts.md#tlpeshardmissing

  - name: a line that its own shard has not heard of
    interval: 1m
    input_series:
      - {series: 'tlpe_config_lines{job="tlpe",instance="a"}', values: 2x5 3x20}
      - {series: 'tlpe_config_lines{job="tlpe",instance="b"}', values: 2x25}
      - {series: 'tlpe_line_state{job="tlpe",instance="a",line="x",state="ok"}', values: 1x25}
      - {series: 'tlpe_line_state{job="tlpe",instance="b",line="y",state="ok"}', values: 1x25}
      - {series: 'tlpe_config_lines{job="buses",instance="c"}', values: 0x25}
    alert_rule_test:
      - {alertname: TlpeLinesUnwatched, eval_time: 15m}
      - alertname: TlpeLinesUnwatched
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: tlpe}
            exp_annotations:
              summary: Some configured lines are watched by no shard.
              description: "Job tlpe: no shard reports 1 of the configured lines."
              runbook: docs/alerts.md#tlpelinesunwatched

  - name: a VT that five lines of two shards share notifies once
    interval: 1m
    input_series:
      - {series: 'tlpe_line_alert{job="tlpe",instance="0",line="a",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert_in_incident{job="tlpe",instance="0",line="a",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert{job="tlpe",instance="0",line="b",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert_in_incident{job="tlpe",instance="0",line="b",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert{job="tlpe",instance="0",line="c",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert_in_incident{job="tlpe",instance="0",line="c",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert{job="tlpe",instance="1",line="d",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert_in_incident{job="tlpe",instance="1",line="d",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert{job="tlpe",instance="1",line="e",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_line_alert_in_incident{job="tlpe",instance="1",line="e",kind="gain_shift",quantity="voltage",end="to"}', values: 1x5}
      - {series: 'tlpe_incident{job="tlpe",instance="0",bus="N",channel="N/V",kind="gain_shift",phase="b"}', values: 1x5}
      - {series: 'tlpe_incident{job="tlpe",instance="1",bus="N",channel="N/V",kind="gain_shift",phase="b"}', values: 1x5}
      - {series: 'tlpe_bus_alert{job="tlpe",instance="0",bus="N",channel="N/V",kind="gain_shift",phase="b"}', values: 1x5}
    promql_expr_test:
      - {expr: 'count(ALERTS{kind!=""})', eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
    alert_rule_test:
      - alertname: TlpeInstrumentFault
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: tlpe, bus: "N", channel: N/V, kind: gain_shift, phase: b}
            exp_annotations:
              summary: An instrument is at fault.
              description: "N/V: gain_shift."
              runbook: docs/alerts.md#tlpeinstrumentfault

  - name: a bus's own troubles
    interval: 1m
    input_series:
      - {series: 'tlpe_incident{bus="S",kind="wiring"}', values: 1x5}
      - {series: 'tlpe_bus_alert{bus="W",kind="data_loss",channel="W/V"}', values: 1x5}
    alert_rule_test:
      - alertname: TlpeInstrumentFault
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, bus: S, kind: wiring}
            exp_annotations:
              summary: An instrument is at fault.
              description: "S: wiring."
              runbook: docs/alerts.md#tlpeinstrumentfault
      - {alertname: TlpeBusDataLoss, eval_time: 1m}
      - alertname: TlpeBusDataLoss
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, bus: W, kind: data_loss}
            exp_annotations:
              summary: A bus's channel has no usable data.
              description: "W: data_loss."
              runbook: docs/alerts.md#tlpebusdataloss

  - name: a refit process or the daemon keeps ending, unlike one mishap or another program
    interval: 1m
    input_series:
      - {series: 'tlpe_refit_process_failures_total{job="tlpe",instance="dying"}', values: 0x15 1 2 3 4}
      - {series: 'tlpe_refit_process_failures_total{job="tlpe",instance="once"}', values: 0x15 2x3}
      - {series: 'process_start_time_seconds{job="tlpe",instance="once"}', values: 0x15 900x3}
      - {series: 'tlpe_build_info{job="tlpe",instance="once",shard="0/1"}', values: 1x19}
      - {series: 'process_start_time_seconds{job="tlpe",instance="looping"}', values: 0x15 950+60x3}
      - {series: 'tlpe_build_info{job="tlpe",instance="looping",shard="0/1"}', values: 1x19}
      - {series: 'process_start_time_seconds{job="other",instance="looping"}', values: 0+60x19}
    alert_rule_test:
      - {alertname: TlpeKeepsFailing, eval_time: 17m}
      - alertname: TlpeKeepsFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical, job: tlpe, instance: dying}
            exp_annotations:
              summary: The daemon or its refit processes keep ending.
              description: dying has had to start anew several times in 15 minutes.
              runbook: docs/alerts.md#tlpekeepsfailing
          - exp_labels: {severity: critical, job: tlpe, instance: looping}
            exp_annotations:
              summary: The daemon or its refit processes keep ending.
              description: looping has had to start anew several times in 15 minutes.
              runbook: docs/alerts.md#tlpekeepsfailing
