# yaml-language-server: $schema=../node_modules/cachewright/policy.schema.json
version: 1
extends: [__preset__]
hosts: ["__host__"]
plan: free

# Name your login cookie, so that no signed-in visitor's page is shared:
# signedIn:
#   cookies: [session]

# Routes here go before the preset's, and one with a preset's name changes it:
# routes:
#   - name: account
#     match: { paths: [/account, /account/*] }
#     cache: bypass

environments:
  prod: {}
  staging:
    hosts: ["__stagingHost__"]
