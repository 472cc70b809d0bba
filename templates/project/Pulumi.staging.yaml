# Before the first deploy:
#   pulumi stack init staging
#   pulumi config set --stack staging zoneId <zone id>
#   pulumi config set --stack staging accountId <account id>
config:
  __project__:policy: policies/site.yaml
  # Staging and prod live in one zone, so each stack changes only its own rules.
  __project__:ownership: share
