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
      - alert: BandwiseDelayOverTarget
        expr: max by (cell) (bandwise_cell_delay_ratio) > 1.25 unless max by (cell) (bandwise_cell_silent) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An area of {{ $labels.cell }} waits far longer than its target_delay."
      - alert: BandwiseAreaUnserved
        expr: max by (cell) (bandwise_cell_unserved_areas) > 0 unless max by (cell) (bandwise_cell_silent) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An area of {{ $labels.cell }} has stopped selling: its channels are too weak or too dear."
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
            rate(bandwise_request_duration_seconds_bucket{route=~"step|plan|allocation"}[5m])
          )) > 0.005
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One call in a hundred on {{ $labels.instance }} takes over half a 10 ms slot."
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
