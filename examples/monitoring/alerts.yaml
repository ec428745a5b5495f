# Prometheus alert rules for `slbsync daemon --listen ADDR`. Name this file under rule_files.
# They expect a scrape job called slbsync, and the default --resync of five minutes.
groups:
  - name: slbsync
    rules:
      - alert: SlbsyncDown
        expr: up{job="slbsync"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "slbsync on {{ $labels.instance }} does not answer"

      - alert: SlbsyncFilesInvalid
        expr: slbsync_files_valid == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The files on {{ $labels.instance }} are invalid, so nothing is applied or repaired"
          description: "/status and the log say why."

      - alert: SlbsyncNotWatching
        expr: slbsync_files_watched == 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "slbsync on {{ $labels.instance }} cannot watch its files, and polls them"

      - alert: SlbsyncNoWriter
        expr: max by (owner, region) (slbsync_writer) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No daemon holds the lock of {{ $labels.owner }} in {{ $labels.region }}"
          description: "etcd is out of reach, or an apply has held the lock all this time."

      - alert: SlbsyncStale
        expr: time() - slbsync_last_success_timestamp_seconds > 30 * 60
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.owner }} in {{ $labels.region }} has not been reconciled in full for half an hour"

      - alert: SlbsyncObjectFailing
        expr: slbsync_object_state{state="failed"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.address }} of {{ $labels.owner }} in {{ $labels.region }} keeps failing"

      - alert: SlbsyncChangesHeld
        expr: slbsync_object_state{state="held"} == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A guard holds the changes to {{ $labels.address }} of {{ $labels.owner }} in {{ $labels.region }}"

      - alert: SlbsyncPauseForgotten
        expr: slbsync_object_state{state="paused"} == 1
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.address }} of {{ $labels.owner }} in {{ $labels.region }} is still paused, and gets no certificate renewal"

      - alert: SlbsyncChangesPending
        expr: slbsync_pending_changes > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.owner }} in {{ $labels.region }} has differed from its files for an hour"

      - alert: SlbsyncFightingDrift
        expr: increase(slbsync_drift_repairs_total[1h]) > 5
        labels: {severity: warning}
        annotations:
          summary: "Something keeps changing what {{ $labels.owner }} has in {{ $labels.region }}"
          description: "The log's drift lines name the fields. Leave that part to its other manager with ignore."

      - alert: SlbsyncThrottled
        expr: sum by (instance, region) (rate(slbsync_api_throttled_total[10m])) / sum by (instance, region) (rate(slbsync_api_calls_total[10m])) > 0.1
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "The API throttles over a tenth of the calls in {{ $labels.region }}"

      - alert: SlbsyncNoHealthyBackend
        expr: slbsync_backends{health="unhealthy"} > 0 and ignoring (health) slbsync_backends{health="healthy"} == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.listener }} of {{ $labels.load_balancer }} in {{ $labels.region }} has no healthy backend"

      - alert: SlbsyncUnhealthyBackend
        expr: slbsync_backends{health="unhealthy"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.listener }} of {{ $labels.load_balancer }} in {{ $labels.region }} has {{ $value }} unhealthy backends"

      - alert: SlbsyncCertificateExpiring
        expr: slbsync_certificate_expiry_timestamp_seconds - time() < 14 * 24 * 3600
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.address }} of {{ $labels.owner }} in {{ $labels.region }} expires within two weeks"
