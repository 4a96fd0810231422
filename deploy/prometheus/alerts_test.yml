rule_files: [alerts.yml]
evaluation_interval: 30s
tests:
  - name: each alert fires for the sick series and not for the healthy one
    interval: 30s
    input_series:
      - {series: 'bandwise_cell_collision_budget_ratio{cell="bad",instance="a"}', values: 0.95x30}
      - {series: 'bandwise_cell_collision_budget_ratio{cell="bad",instance="b"}', values: 0.95x30}
      - {series: 'bandwise_cell_collision_budget_ratio{cell="good"}', values: 0.4x26 0.95x4}
      - {series: 'bandwise_cell_backlog_bound_ratio{cell="bad"}', values: 0.99x30}
      - {series: 'bandwise_cell_backlog_bound_ratio{cell="good"}', values: 0.5x30}
      - {series: 'bandwise_cell_silent{cell="dead"}', values: 0x10 1x20}
      - {series: 'bandwise_cell_silent{cell="good"}', values: 0x29 1}
      - {series: 'bandwise_cell_silent{cell="deleted"}', values: 1x10 stale}
      - {series: 'bandwise_cell_delay_ratio{cell="bad"}', values: 2x30}
      - {series: 'bandwise_cell_delay_ratio{cell="dead"}', values: 2x30}
      - {series: 'bandwise_cell_delay_ratio{cell="good"}', values: 1.05x30}
      - {series: 'bandwise_cell_unserved_areas{cell="bad"}', values: 1x30}
      - {series: 'bandwise_cell_unserved_areas{cell="good"}', values: 0x30}
      - {series: 'bandwise_errors_total{instance="bad",code="invalid"}', values: 0x10 0+50x20}
      - {series: 'bandwise_errors_total{instance="good",code="invalid"}', values: 0+2x30}
      - {series: 'bandwise_errors_total{instance="idle",code="not_found"}', values: 0+0.2x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="bad"}', values: 0+1000x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="good"}', values: 0+1000x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="idle"}', values: 0+2x30}
      - {series: 'bandwise_cell_resyncs_total{cell="bad"}', values: 0x20 1x10}
      - {series: 'bandwise_cell_resyncs_total{cell="good"}', values: 3x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="0.001"}', values: 0+90x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="0.01"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="+Inf"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="good",route="step",le="0.001"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="good",route="step",le="+Inf"}', values: 0+100x30}
      - {series: 'bandwise_records_unreported{kind="cell"}', values: 5x30}
      - {series: 'bandwise_records_unreported{kind="pool"}', values: 0x30}
      - {series: 'bandwise_store_up{instance="bad"}', values: 1x20 0x10}
      - {series: 'bandwise_store_up{instance="good"}', values: 1x30}
      - {series: 'up{job="bandwise",instance="bad"}', values: 1x20 0x10}
      - {series: 'up{job="bandwise",instance="good"}', values: 1x30}
    promql_expr_test:
      - expr: sum without (alertstate, severity, job) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BandwiseCollisionBudgetNearlySpent",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseBacklogNearBound",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseCellSilent",cell="dead"}', value: 1}
          - {labels: '{alertname="BandwiseDelayOverTarget",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseAreaUnserved",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseErrorRate",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseSlotsLost",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseSlowCalls",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseRecordsUnreported",kind="cell"}', value: 1}
          - {labels: '{alertname="BandwiseStoreDown",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseDown",instance="bad"}', value: 1}
