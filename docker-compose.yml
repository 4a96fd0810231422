# Needs three secrets in the environment or in .env; docs/operating.md shows how to make them.
services:
  bandwise:
    build:
      context: .
      dockerfile: deploy/Dockerfile
    environment:
      BANDWISE_ADMIN_TOKEN: "${BANDWISE_ADMIN_TOKEN:?set it to a random secret}"
      BANDWISE_REDIS_URL: "redis://:${REDIS_PASSWORD:?set it to a random hex string}@redis:6379"
      BANDWISE_WORKERS: "${BANDWISE_WORKERS:-2}"
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      redis: {condition: service_healthy}
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s
    restart: unless-stopped

  redis:
    image: redis:7.4-alpine
    command:
      - redis-server
      - --requirepass
      - "${REDIS_PASSWORD:?set it to a random hex string}"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --auto-aof-rewrite-min-size
      - 256mb
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?set it to a random hex string}"
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60
    volumes: ["redis:/data"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: "${GRAFANA_PASSWORD:?set it to a random secret}"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/bandwise.json:/etc/grafana/dashboards/bandwise.json:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  redis: {}
  prometheus: {}
  grafana: {}
