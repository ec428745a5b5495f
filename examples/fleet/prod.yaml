version: 1
owner: shop-prod
region: cn-shanghai
extends: environment
vars: {ENV: prod}

# Only what differs is written here. It is merged into the load balancer of the same name.
loadBalancers:
  - name: www
    serverGroups:
      # Roll out a release with: --var WWW_SERVERS=i-www4,i-www5,i-www6
      - {name: web, servers: "${WWW_SERVERS:-i-www1,i-www2,i-www3}"}
  - name: payments
    listeners:
      - {protocol: https, port: 443, healthCheck: {interval: 1s}} # keeps its path
