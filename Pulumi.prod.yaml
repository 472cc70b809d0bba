# Before the first deploy:
#   pulumi config set --stack prod zoneId <zone id>
#   pulumi config set --stack prod accountId <account id>
config:
  cachewright:policy: policies/site.yaml
