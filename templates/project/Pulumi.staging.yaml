# Before the first deploy:
#   pulumi config set --stack staging zoneId <zone id>
#   pulumi config set --stack staging accountId <account id>
config:
  __project__:policy: policies/site.yaml
