# WordPress on free rules alone. A plugin purges through the API: the one that `init` writes, or Cloudflare's.
version: 1
extends: [wordpress]

routes:
  - name: admin
    wordpress: false

  - name: wp-favicon
    runOn: auto
    # As long as the files, so that they share a rule. An edit purges it.
    statusTtl: { 302: 1d }

  - name: pages
    wordpress: false
    # The zone reads the plugin's Cache-Tag by itself.
    originTags: false
    key: { ignoreTracking: strip }
    # WordPress marks every 404 as no-cache, so a rule for them would be wasted.
    statusTtl: { 404: no-store }
