# yaml-language-server: $schema=../node_modules/cachewright/policy.schema.json
version: 1
extends: [__preset__]
hosts: ["__host__"]
plan: free

# Name your login cookie, so that logged-in users get their own pages and not the cached ones:
# signedIn:
#   cookies: [session]

# On Cache Rules, only a request without cookies fills the cache. Once login pages and forms have a bypass route,
# let every request fill it:
# otherCookies: strip

# Routes here go before the preset's, and one with a preset's name changes it:
# routes:
#   - name: account
#     match: { paths: [/account, /account/*] }
#     cache: bypass

environments:
  prod: {}
  staging:
    # It needs a proxied DNS record. Cloudflare's free certificate covers only one level below the zone's name.
    hosts: ["__stagingHost__"]
