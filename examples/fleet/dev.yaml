version: 1
owner: shop-dev
region: cn-hangzhou
extends: environment
vars: {ENV: dev}
