# Every instance reports every cell from the shared store, so cells are merged with max, not sum.
groups:
  - name: bandwise
    rules:
      - alert: BandwiseCollisionBudgetNearlySpent
        expr: max by (cell) (bandwise_cell_collision_budget_ratio) > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A channel of {{ $labels.cell }} is at its collision budget: check its sensing and idle probability."
      - alert: BandwiseBacklogNearBound
        expr: max by (cell) (bandwise_cell_backlog_bound_ratio) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} is about to close an area: it has too little spectrum or signal."
      - alert: BandwiseCellSilent
        expr: min by (cell) (bandwise_cell_silent) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} has stopped calling: check its agent."
      # A change of cause would start `for` again, so these two ask the count of areas whether the
      # trouble has lasted: for three quarters of the last five minutes.
      - alert: BandwiseDelayOverTarget
        expr: >-
          max by (cell, cause) (max_over_time(bandwise_cell_problem{kind="delay_not_held"}[2m]))
          and on (cell) quantile_over_time(0.25, bandwise_cell_late_areas[5m]) > 0
          unless on (cell) bandwise_cell_silent == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "An area of {{ $labels.cell }} cannot hold its target_delay ({{ $labels.cause }}): see bandwise cells why {{ $labels.cell }}."
      - alert: BandwiseAreaUnserved
        expr: >-
          max by (cell, cause) (max_over_time(bandwise_cell_problem{kind=~"closed|not_delivering"}[2m]))
          and on (cell) quantile_over_time(0.25, bandwise_cell_unserved_areas[5m]) > 0
          unless on (cell) bandwise_cell_silent == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "An area of {{ $labels.cell }} is closed or delivers nothing ({{ $labels.cause }}): see bandwise cells why {{ $labels.cell }}."
      - alert: BandwiseWrongUnits
        expr: >-
          max by (cell) (bandwise_cell_problem{kind="wrong_units"})
          unless on (cell) bandwise_cell_silent == 1
        labels: {severity: critical}
        annotations:
          summary: "Far more arrives in {{ $labels.cell }} than its demand allows: check that its agent sends packets, not bytes."
      - alert: BandwisePermitEnding
        expr: >-
          max by (cell) (bandwise_cell_problem{kind="permit_ending"})
          unless on (cell) bandwise_cell_silent == 1
        labels: {severity: warning}
        annotations:
          summary: "A permit of {{ $labels.cell }} is about to run out: check its link to the spectrum database."
      # A database may leave some channels out for good, so `not_covered` alone raises no alert.
      - alert: BandwiseNoPermit
        expr: >-
          max by (cell, cause) (bandwise_cell_problem{kind="no_permit", cause!="not_covered"})
          unless on (cell) bandwise_cell_silent == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A channel of {{ $labels.cell }} has no permit ({{ $labels.cause }}), and gets no power: see bandwise cells permit {{ $labels.cell }}."
      - alert: BandwiseErrorRate
        expr: >-
          sum by (instance) (rate(bandwise_errors_total[5m]))
          / sum by (instance) (rate(bandwise_request_duration_seconds_count[5m])) > 0.01
          and sum by (instance) (increase(bandwise_errors_total[5m])) > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over one call in a hundred on {{ $labels.instance }} is refused or fails: see its errors by code."
      - alert: BandwiseSlotsLost
        expr: max by (cell) (increase(bandwise_cell_resyncs_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} resynchronised, so its collision budgets count as spent."
      - alert: BandwiseSlowCalls
        expr: >-
          histogram_quantile(0.99, sum by (le, instance) (
            rate(bandwise_request_duration_seconds_bucket{route=~"step|plan|allocation|slots"}[5m])
          )) > 0.005
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One request in a hundred on {{ $labels.instance }} takes over half a 10 ms slot."
      - alert: BandwiseRecordsUnreported
        expr: max by (kind) (bandwise_records_unreported) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Some {{ $labels.kind }}s have no series, and so no alerts: raise --metrics-cells."
      - alert: BandwiseStoreDown
        expr: bandwise_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use the store, so its agents are not transmitting."
      - alert: BandwiseDown
        expr: up{job="bandwise"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
