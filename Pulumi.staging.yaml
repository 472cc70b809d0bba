# Before the first deploy:
#   pulumi config set --stack staging zoneId <zone id>
#   pulumi config set --stack staging accountId <account id>
config:
  cachewright:policy: policies/site.yaml
