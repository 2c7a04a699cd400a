# Example Prometheus alerts, for taps that are scraped as the job `ordertap`.
groups:
  - name: ordertap
    rules:
      - alert: OrdertapDown
        expr: up{job="ordertap"} == 0 or absent(up{job="ordertap"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The tap {{ $labels.instance }} does not answer, and may be counting nothing"

      - alert: OrdertapInterfaceDown
        expr: ordertap_interface_up == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.interface }} on {{ $labels.instance }} is down"

      - alert: OrdertapLosingTraffic
        expr: delta(ordertap_quality{loss="true"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.counter }} is rising on {{ $labels.instance }}, so the bill is incomplete"

      - alert: OrdertapRecordingIncomplete
        expr: delta(ordertap_quality{counter="recorder_drops"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The recording's disk on {{ $labels.instance }} is slow or full"

      - alert: OrdertapFeedSilent
        # From 14:30 to 20:00 UTC on a weekday the market is open in summer and in winter.
        expr: >-
          time() - ordertap_feed_last_message_timestamp_seconds > 60
          and on() (hour() * 60 + minute() > 870 < 1200 and day_of_week() > 0 < 6)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.protocol }} feed at {{ $labels.address }} is silent"

      - alert: OrdertapLedgerBehind
        expr: ordertap_ledger_lag_seconds > 60
        labels: {severity: warning}
        annotations:
          summary: "The ledger is {{ $value | humanizeDuration }} behind {{ $labels.instance }}"

      - alert: OrdertapCountersInMemoryAlone
        expr: ordertap_ledger_unspooled == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can write neither its ledger nor its spool; do not stop it"

      - alert: OrdertapLedgerConflict
        expr: ordertap_ledger_conflict == 1
        labels: {severity: critical}
        annotations:
          summary: "Another run has the traffic of {{ $labels.instance }}; see `ordertap runs`"

      # Every tap of a ledger reports the same month, so these take one of them.
      - alert: OrdertapRatioNearThreshold
        expr: >-
          max by (venue, mpid) (ordertap_month_order_entry_ratio{mpid!="(unknown)"})
          > on (venue) group_left 0.8 * max by (venue) (ordertap_month_ratio_threshold)
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.mpid }} has a ratio of {{ $value }} on {{ $labels.venue }}"

      - alert: OrdertapFeeDue
        expr: max by (venue, mpid) (ordertap_month_fee_dollars) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.mpid }} would owe ${{ $value }} on {{ $labels.venue }}"

      - alert: OrdertapDisagreesWithExchange
        expr: min by (venue) (ordertap_month_bbo_weight_agreement_ratio) < 0.95
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Tiers on {{ $labels.venue }} differ from the BBO Weight Indicator; check the feeds"
