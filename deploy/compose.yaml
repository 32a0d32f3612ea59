# packsketchd, Prometheus and Grafana for one machine: docker compose -f deploy/compose.yaml up --build
#
# Nothing here asks for credentials, so every port is published on loopback alone.
name: packsketch

services:
  packsketch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: packsketch:0.1.0
    environment:
      PACKSKETCH_INSECURE: "true"
      PACKSKETCH_ALLOW_HOST: packsketch
    ports:
      - 127.0.0.1:50051:50051
    volumes:
      - packsketch:/var/lib/packsketch
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/packsketch.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/packsketch.json:/etc/grafana/dashboards/packsketch.json:ro
    restart: unless-stopped

volumes:
  packsketch:
  prometheus:
