# SPDX-License-Identifier: GPL-2.0-or-later
# Prometheus alert rules for pwfqd. They expect its scrape job to be called "pwfq".
groups:
  - name: pwfq
    rules:
      - alert: PwfqTargetMissed
        # An interval of an hour ends within some spans of 15 minutes, and alerts during those.
        expr: >
          rate(pwfq_target_violations_total[15m]) / rate(pwfq_target_intervals_total[15m]) > 0.1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            Class {{ $labels.class }} on {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }}
            misses its {{ $labels.metric }} target in {{ $value | humanizePercentage }} of intervals.

      - alert: PwfqModelDiffers
        # A healthy link differs in a few windows, so only a lasting majority counts.
        expr: avg_over_time(pwfq_class_verdict{verdict="differs"}[10m]) > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            Class {{ $labels.class }} on {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }}
            does not behave as its model predicts.

      - alert: PwfqLinkSlowerThanRate
        expr: pwfq_link_apparent_rate_bytes_per_second / pwfq_link_rate_bytes_per_second < 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }} carries only
            {{ $value | humanizePercentage }} of its configured rate, so the bottleneck is elsewhere.

      - alert: PwfqLinkOverloaded
        expr: avg_over_time(pwfq_link_load_ratio[10m]) > 1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: >-
            {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }} is offered
            {{ $value | humanizePercentage }} of its rate.

      - alert: PwfqStandingQueue
        expr: avg_over_time(pwfq_class_standing_queue[30m]) > 0.5
        for: 15m
        labels:
          severity: info
        annotations:
          summary: >-
            Class {{ $labels.class }} on {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }}
            keeps a standing queue. pwfqd's dashboard has the cure.

      - alert: PwfqQdiscMissing
        # A daemon that has never seen a qdisc, as after a reboot, may know of no device to name.
        expr: >
          pwfq_device_missing == 1 or (pwfq_qdiscs == 0
            unless on (job, instance) pwfq_device_missing
            unless on (job, instance) pwfq_router_connected == 0)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with $labels.router }}{{ . }}/{{ end }}{{ or $labels.device $labels.instance }}
            has no pwfq qdisc.

      - alert: PwfqPredictionStale
        # With the default window of 10 s, this is a qdisc that has waited long for the CPU budget.
        expr: pwfq_prediction_age_seconds > 600
        for: 10m
        labels:
          severity: info
        annotations:
          summary: >-
            The prediction for {{ with $labels.router }}{{ . }}/{{ end }}{{ $labels.device }} is
            {{ $value | humanizeDuration }} old. Raise cpu in pwfqd.conf.

      - alert: PwfqRouterUnreachable
        expr: pwfq_router_connected == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: pwfqd on {{ $labels.instance }} gets no snapshots from {{ $labels.router }}.

      - alert: PwfqHistoryFailing
        expr: pwfq_store_failing == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: pwfqd on {{ $labels.instance }} cannot write its history.

      - alert: PwfqCollectionStalled
        expr: rate(pwfq_snapshots_total[5m]) == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: pwfqd on {{ $labels.instance }} takes no snapshots, so its figures are stale.

      - alert: PwfqDaemonDown
        expr: up{job="pwfq"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: pwfqd on {{ $labels.instance }} cannot be scraped.
