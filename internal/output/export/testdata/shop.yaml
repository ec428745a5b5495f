# load balancer ingress (ID) is skipped: Kubernetes manages it
# load balancer theirs (ID) is skipped: it belongs to the owner "shop-prod"
# left out, since no listener uses them: certificates/unused

version: 1
owner: shop
region: cn-hangzhou

certificates:
  - {name: shop.example, id: ID}
  - {name: wildcard, id: ID}

caCertificates:
  - {name: partners, id: ID}

acls:
  - name: office
    displayName: office
    entries:
      - 10.3.0.0/16
      - 10.20.0.0/16
      - {cidr: 198.51.100.7, comment: vpn}
      - 203.0.113.0/24
  - name: spare
    displayName: spare
    entries: []

tlsPolicies:
  - {name: modern, id: ID}

loadBalancers:
  - name: db
    addressType: intranet
    vpc: vpc-1
    vswitch: vsw-1
    ip: 192.168.0.10
    masterZone: cn-hangzhou-a
    slaveZone: cn-hangzhou-b
    instanceChargeType: PayBySpec
    spec: slb.s2.small
    servers:
      - i-dns
    masterSlaveGroups:
      - name: pg
        master: {id: i-m, port: 5432}
        slave: {id: i-s, port: 5432}
    listeners:
      - protocol: udp
        port: 53
        state: stopped
        backendPort: 53
        healthCheck: false
        whitelist: [10.0.0.1, 10.1.0.0/16]
      - protocol: tcp
        port: 5432
        description: 数据库
        masterSlaveGroup: pg
        acl: {allow: [office]}

  - name: shop
    masterZone: cn-hangzhou-a
    slaveZone: cn-hangzhou-b
    deleteProtection: true
    accessLog: {project: edge, logStore: clb}
    tags: {cost: "0123", env: prod, path: '$${HOME}', public: "on"}
    serverGroups:
      - name: 80-api
        displayName: shop/80/api
        port: 9000
        servers:
          - i-d
      - name: next
        servers: []
      - name: web
        port: 8080
        servers:
          - {id: eni-1, ip: 10.0.0.7, weight: 0}
          - i-a
          - {id: i-b, weight: 50}
          - {id: i-c, port: 9090}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        serverGroup: web
        certificate: shop.example
        caCertificate: partners
        tlsPolicy: modern
        xForwardedFor: {proto: true}
        stickySession: true
        healthCheck: {path: /healthz, interval: 5}
        sni:
          - {domain: '*.shop.example', certificate: wildcard}
        rules:
          - {name: api, domain: shop.example, path: /api, serverGroup: 80-api}
          - name: plain
            path: /plain
            serverGroup: 80-api
            stickySession: false
            healthCheck: {path: /}
          - {name: same, path: /same, serverGroup: 80-api, scheduler: wrr}
