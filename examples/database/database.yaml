# A database behind one private address. The master takes every connection,
# and the slave stands in while the master fails its checks.
version: 1
owner: orders-db
region: cn-hangzhou

loadBalancers:
  - name: orders-db
    vpc: vpc-orders
    vswitch: vsw-orders-h # a vSwitch makes the address private

    masterSlaveGroups:
      # Replace the slave with: --var DB_SLAVE=i-db3
      # The service cannot edit such a group, so slbsync makes a new one, moves
      # the listener to it, checks its health, and only then deletes the old one.
      - name: postgres
        master: {id: "${DB_MASTER:-i-db1}", port: 5432}
        slave: {id: "${DB_SLAVE:-i-db2}", port: 5432}

    listeners:
      - protocol: tcp
        port: 5432
        masterSlaveGroup: postgres
        # An open port does not tell a primary from a replica, so ask the cluster's agent.
        healthCheck: {port: 8008, path: /primary, interval: 2s, unhealthyThreshold: 2}
        connectionDrain: true
        connectionDrainTimeout: 30s

    tests:
      - {url: "tcp://:5432", serverGroup: postgres}
