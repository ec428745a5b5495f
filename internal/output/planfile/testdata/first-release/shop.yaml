version: 1
owner: shop-prod
region: cn-hangzhou
certificates:
  - {name: shop, certFile: old.pem, keyFile: test.key}
acls:
  - {name: office, entries: [192.0.2.0/24, 198.51.100.0/24]}
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, i-web2]}
      - {name: api, port: 9000, servers: [i-api1, i-api2]}
      - {name: next, port: 8080, servers: [i-next1, i-next2]}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: shop
        serverGroup: web
        healthCheck: {path: /healthz}
        rules:
          - {name: api, path: /api, serverGroup: api}
          - {name: old, path: /old, serverGroup: api}
          - {name: own, path: /own, serverGroup: api, healthCheck: {path: /own}}
      - {protocol: tcp, port: 9000, serverGroup: api, acl: {allow: [office]}}
      - {protocol: udp, port: 53, serverGroup: api}
