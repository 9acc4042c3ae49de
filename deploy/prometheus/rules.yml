# Alert rules for tlpe-stream. Each names its section of the runbook, docs/alerts.md.
# After a change: promtool test rules deploy/prometheus/rules.test.yml
#
# critical: the numbers are wrong or missing. warning: look into it today. info: this week.
groups:
  # The daemon has confirmed these, with hysteresis, so they do not wait again here.
  - name: tlpe-lines
    rules:
      - alert: TlpeNoiseDrift
        expr: tlpe_line_alert{kind="noise_drift"} == 1 unless tlpe_line_alert_in_incident
        labels: {severity: warning}
        annotations:
          summary: A PMU channel's noise has changed.
          # The place, the size, the onset, the advice and a link, from the daemon's fault metrics.
          description: &notice |-
            {{- $own := printf "job=%q,instance=%q,line=%q,kind=%q,quantity=%q,end=%q"
              $labels.job $labels.instance $labels.line $labels.kind $labels.quantity $labels.end }}
            {{- if not $labels.line }}
              {{- $own = printf `job=%q,line="",bus=%q,kind=%q,channel=%q,phase=%q`
                $labels.job $labels.bus $labels.kind $labels.channel $labels.phase }}
            {{- end }}
            {{- $seen := "" }}
            {{- range printf "tlpe_fault_since_timestamp_seconds{%s}" $own | query | sortByLabel "place" }}
            {{- if ne .Labels.place $seen }}{{ if $seen }}{{ "\n\n" }}{{ end }}{{ $seen = .Labels.place }}
            {{- $sizes := "max by (figure) (%s{%s,place=%q})" }}
            {{- .Labels.place }}: {{ .Labels.headline }}, since {{ .Value | humanizeTimestamp | reReplaceAll " [+]0000" "" }}.
            {{- range printf $sizes "tlpe_fault_size_ratio" $own $seen | printf "100 * %s" | query | sortByLabel "figure" }}
            Size: {{ printf "%+.2f" .Value }} % ({{ .Labels.figure }}).{{ end }}
            {{- range printf $sizes "tlpe_fault_size_radians" $own $seen | printf "deg(%s)" | query }}
            Size: {{ printf "%+.3f" .Value }} degrees ({{ .Labels.figure }}).{{ end }}
            {{- range printf $sizes "tlpe_fault_size_seconds" $own $seen | query }}
            Size: {{ humanizeDuration .Value }} ({{ .Labels.figure }}).{{ end }}
            {{- with .Labels.advice }}
            {{ . }}{{ end }}
            {{ .Labels.link }}
            {{- end }}
            {{- else }}
              {{- with $labels.line }}Line {{ . }}{{ else }}{{ or $labels.channel $labels.bus }}{{ end }}: {{ $labels.kind }}.
            {{- end }}
          runbook: docs/alerts.md#noise_drift

      - alert: TlpeGainShift
        expr: tlpe_line_alert{kind="gain_shift"} == 1 unless tlpe_line_alert_in_incident
        labels: {severity: warning}
        annotations:
          summary: A VT's or CT's ratio error has changed.
          description: *notice
          runbook: docs/alerts.md#gain_shift

      - alert: TlpeClockError
        expr: tlpe_line_alert{kind="clock_error"} == 1 unless tlpe_line_alert_in_incident
        labels: {severity: warning}
        annotations:
          summary: A PMU's clock is off.
          description: *notice
          runbook: docs/alerts.md#clock_error

      - alert: TlpeWiring
        expr: tlpe_line_alert{kind="wiring"} == 1 unless tlpe_line_alert_in_incident
        labels: {severity: critical}
        annotations:
          summary: A line's channels are miswired.
          description: *notice
          runbook: docs/alerts.md#wiring

      - alert: TlpeParameterDeviation
        expr: tlpe_line_alert{kind="parameter_deviation"} == 1
        labels: {severity: info}
        annotations:
          summary: A line differs from the database.
          description: *notice
          runbook: docs/alerts.md#parameter_deviation

      # This one does wait: a restart of the concentrator should not raise an alert for every line.
      - alert: TlpeDataLoss
        expr: tlpe_line_alert{kind="data_loss"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A line has no usable data.
          description: *notice
          runbook: docs/alerts.md#data_loss

      # A light load can leave a line undetermined for a while. The state may change meanwhile.
      - alert: TlpeNoEstimate
        expr: |
          max without (state) (tlpe_line_state{state!~"ok|no_data|error"})
            unless ignoring (kind, quantity, end) tlpe_line_alert{kind="wiring"}
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A line has data but no estimate.
          description: "Line {{ $labels.line }}: its data have given no estimate for 30 minutes."
          runbook: docs/alerts.md#tlpenoestimate

      - alert: TlpeFitErrors
        expr: increase(tlpe_line_fit_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A line's refits end in internal errors.
          description: "Line {{ $labels.line }}: a refit has failed in the last 15 minutes."
          runbook: docs/alerts.md#tlpefiterrors

  # One fault of a shared instrument notifies once, however many lines and shards have seen it.
  - name: tlpe-instruments
    rules:
      - alert: TlpeInstrumentFault
        expr: max without (instance, pod) (tlpe_incident) == 1
        labels:
          severity: '{{ if eq $labels.kind "wiring" }}critical{{ else }}warning{{ end }}'
        annotations:
          summary: An instrument is at fault.
          description: *notice
          runbook: docs/alerts.md#tlpeinstrumentfault

      - alert: TlpeBusDataLoss
        expr: max without (channel) (tlpe_bus_alert{kind="data_loss"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A bus's channel has no usable data.
          description: *notice
          runbook: docs/alerts.md#tlpebusdataloss

  - name: tlpe-sources
    rules:
      - alert: TlpeSourceDown
        expr: tlpe_source_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A source is not connected.
          description: "Source {{ $labels.source }} has not been connected for 2 minutes."
          runbook: docs/alerts.md#tlpesourcedown

      - alert: TlpeSourceSilent
        expr: rate(tlpe_source_frames_total[5m]) == 0 and tlpe_source_up == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A source is connected but sends nothing.
          description: "Source {{ $labels.source }} is connected, but no frames come from it."
          runbook: docs/alerts.md#tlpesourcesilent

      - alert: TlpeSourceDroppingFrames
        expr: |
          sum without (reason) (rate(tlpe_source_frames_dropped_total[5m]))
            > 0.05 * rate(tlpe_source_frames_total[5m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 5 % of a source's frames are dropped.
          description: "Source {{ $labels.source }}: {{ $value | humanize }} frames a second are dropped."
          runbook: docs/alerts.md#tlpesourcedroppingframes

  - name: tlpe-daemon
    rules:
      # The only rule that knows the scrape job's name. Change it here if yours is another.
      - alert: TlpeDown
        expr: up{job="tlpe"} == 0 or absent(up{job="tlpe"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon cannot be scraped.
          description: '{{ or $labels.instance "The job tlpe" }} has not answered for 2 minutes.'
          runbook: docs/alerts.md#tlpedown

      # A daemon that gives up may be started again before any scrape has failed.
      - alert: TlpeKeepsFailing
        expr: |
          increase(tlpe_refit_process_failures_total[15m]) > 2.5
          or (changes(process_start_time_seconds[15m]) >= 3
            and on (job, instance) last_over_time(tlpe_build_info[15m]))
        labels: {severity: critical}
        annotations:
          summary: The daemon or its refit processes keep ending.
          description: "{{ $labels.instance }} has had to start anew several times in 15 minutes."
          runbook: docs/alerts.md#tlpekeepsfailing

      # Service discovery forgets a pod that is gone, so no scrape fails. The shards that are left
      # say how many there should be: count_values turns their number into a label to match that.
      - alert: TlpeShardMissing
        expr: |
          count by (job, shards) (label_replace(
            group by (job, shard) (tlpe_build_info), "shards", "$1", "shard", ".*/(.*)"))
          unless
          count_values by (job) ("shards", count by (job, shards) (label_replace(
            group by (job, shard) (tlpe_build_info), "shards", "$1", "shard", ".*/(.*)")))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A shard is missing, so nobody watches its lines.
          description: "Job {{ $labels.job }}: only {{ $value }} of its {{ $labels.shards }} shards are scraped."
          runbook: docs/alerts.md#tlpeshardmissing

      # It waits for a new configuration to reach every shard.
      - alert: TlpeLinesUnwatched
        expr: |
          max by (job) (tlpe_config_lines) - (
            count by (job) (group by (job, line) (tlpe_line_state))
              or 0 * max by (job) (tlpe_config_lines)
          ) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Some configured lines are watched by no shard.
          description: "Job {{ $labels.job }}: no shard reports {{ $value }} of the configured lines."
          runbook: docs/alerts.md#tlpelinesunwatched

      - alert: TlpeFallingBehind
        expr: rate(tlpe_refits_skipped_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The daemon is not keeping up.
          description: "{{ $labels.instance }} skips {{ $value | humanize }} refits a second."
          runbook: docs/alerts.md#tlpefallingbehind

      - alert: TlpeStoreFailing
        expr: tlpe_store_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: State cannot be saved.
          description: "{{ $labels.instance }} has been unable to save its state for 5 minutes."
          runbook: docs/alerts.md#tlpestorefailing

      - alert: TlpeReloadFailed
        expr: tlpe_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A new configuration was refused.
          description: "{{ $labels.instance }} still runs its old configuration."
          runbook: docs/alerts.md#tlpereloadfailed
