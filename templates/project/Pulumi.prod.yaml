# Before the first deploy:
#   pulumi config set --stack prod zoneId <zone id>
#   pulumi config set --stack prod accountId <account id>
config:
  __project__:policy: policies/site.yaml
