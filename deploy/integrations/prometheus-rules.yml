# Alerts on the agent's text file. Name this file under rule_files in prometheus.yml.
groups:
  - name: capwatch
    rules:
      - alert: SupercapacitorEndOfLife
        expr: capwatch_state{state="end_of_life"} == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.id }} has crossed an end-of-life limit"}
      - alert: SupercapacitorDegraded
        expr: capwatch_state{state="degraded"} == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.id }} is near its end of life"}
      - alert: SupercapacitorAlarm
        expr: capwatch_alarm == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.id }} has the alarm {{ $labels.alarm }}"}
      # A killed agent leaves its file behind, so its age counts too.
      - alert: CapwatchDown
        expr: capwatch_up == 0 or time() - capwatch_last_update_timestamp_seconds > 600
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Nothing is watching {{ $labels.id }}"}
