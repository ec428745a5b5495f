version: 1
owner: team
region: cn-hangzhou
certificates:
  - {name: site, certFile: site.pem, keyFile: site.key}
  - {name: imported, certificateService: {id: "123"}}
caCertificates: [{name: partners, certFile: ca.pem}]
acls:
  - {name: office, entries: [203.0.113.0/24, {cidr: 198.51.100.7, comment: vpn}]}
  - {name: blocked, displayName: 黑名单, entries: [192.0.2.0/24]}
tlsPolicies: [{name: modern, versions: [TLSv1.2], ciphers: [AES128-GCM-SHA256, AES256-GCM-SHA384]}]
loadBalancers:
  - name: shop
    displayName: 商店
    deleteProtection: true
    modificationProtection: true
    modificationProtectionReason: ours
    accessLog: {project: logs, logStore: clb}
    tags: {a: x, b: x, c: x, d: x, e: x, f: x, g: x, h: x, i: x, j: x, k: x, l: x, m: x, n: x, o: x, p: x, q: x, r: x}
    ignore: [listeners/tcp:9000, listeners/https:443/rules/hand-*, serverGroups/web/servers/i-scaled*]
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, {id: i-web2, weight: 0}, {id: eni-1, ip: 10.0.0.7, description: pod}]}
      - {name: api, displayName: k8s/80/api/default/c1, port: 9000, servers: [i-api1]}
      - {name: scaled}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443, acl: {deny: [blocked]}}
      - protocol: https
        port: 443
        certificate: site
        tlsPolicy: modern
        serverGroup: web
        stickySession: {type: insert}
        xForwardedFor: {proto: true}
        healthCheck: {path: /healthz, domain: shop.example, port: 8081, codes: [2xx, 3xx]}
        sni: [{domain: "*.shop.example", certificate: site}]
        rules:
          - {name: api, path: /api, serverGroup: api}
          - {name: own, domain: a.shop.example, serverGroup: api, scheduler: rr, stickySession: {type: server, cookie: SID}}
      - {protocol: https, port: 8443, certificate: imported, caCertificate: partners, serverGroup: api, acl: {allow: [office]}, healthCheck: false}
  - name: db
    vpc: vpc-1
    vswitch: vsw-1
    servers: [i-dns]
    masterSlaveGroups: [{name: pg, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}]
    listeners:
      - {protocol: tcp, port: 5432, masterSlaveGroup: pg, connectionDrain: true, persistenceTimeout: 60, whitelist: [10.0.0.0/8]}
      - {protocol: tcp, port: 53, backendPort: 53, scheduler: sch, description: dns}
      - {protocol: udp, port: 53, backendPort: 53, healthCheck: {request: ping, response: pong}}
  - name: parked
    servers: [i-old]
    listeners: [{protocol: tcp, port: 80, backendPort: 80, state: stopped}]
  - {name: switched-off, state: stopped}
