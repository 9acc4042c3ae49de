# The daemon, Prometheus and Grafana, each published on loopback only. See docs/deployment.md.
name: tlpe

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  tlpe:
    <<: *confined
    build:
      context: ../..
      dockerfile: deploy/container/Containerfile
    read_only: true
    tmpfs: [/tmp]
    ports: ["127.0.0.1:19470:19470"]
    volumes:
      - ./config:/etc/tlpe:ro
      - tlpe-state:/var/lib/tlpe

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus-data:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [grafana-password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana-datasource.yml:/etc/grafana/provisioning/datasources/tlpe.yml:ro
      - ./grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/tlpe.yml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/tlpe.json:ro
      - grafana-data:/var/lib/grafana

secrets:
  grafana-password:
    file: ./secrets/grafana-password

volumes:
  tlpe-state:
  prometheus-data:
  grafana-data:
