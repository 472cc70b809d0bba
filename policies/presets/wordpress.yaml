# WordPress. With Cloudflare's page-cache plugin, an edit purges every page.
version: 1
signedIn:
  # Not wordpress_*: everyone who has seen the login page has wordpress_test_cookie.
  cookies: ["wordpress_logged_in_*", "wordpress_sec_*", "wp-postpass_*", "comment_author_*"]
  headers: [x-wp-nonce]

routes:
  # On the Worker, because the plugin orders a purge in its answer to an edit.
  - name: admin
    match: { paths: [/wp-admin*, /wp-json*, /wp-login.php*, /wp-cron.php*, /wp-comments-post.php*, /xmlrpc.php*] }
    cache: bypass
    wordpress: true

  - name: dynamic
    match:
      { query: [s, preview, preview_id, preview_nonce, customize_changeset_uuid, rest_route, unapproved, _wpnonce] }
    cache: bypass

  - name: scripts
    match: { paths: ["/wp-content/*.php*", "/wp-includes/*.php*"] }
    cache: bypass

  - name: assets
    match: { paths: [/wp-content/*, /wp-includes/*] }
    cache: static

  # Nonces in a page live 12 hours at the least. The TTL and a stale window together must stay below that.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    wordpress: true
    edgeTtl: 1h
    staleWhileRevalidate: 1m
    staleIfError: 8h
    statusTtl: { 404: 1m }
    key: { ignoreTracking: true }

tests:
  - request: { url: /some-page/ }
    expect: { cacheable: true, stored: true }
  - name: having seen the login page is not being signed in
    request: { url: /some-page/, headers: { cookie: wordpress_test_cookie=WP%20Cookie%20check } }
    expect: { cacheable: true }
  - request: { url: /some-page/, headers: { cookie: wordpress_logged_in_0a1b=x } }
    expect: { cacheable: false }
  - name: a commenter's name is filled into the page
    request: { url: /some-page/, headers: { cookie: comment_author_0a1b=x } }
    expect: { cacheable: false }
  - request: { url: "/?s=cats" }
    expect: { cacheable: false }
  - request: { url: "/?p=1&preview=true" }
    expect: { cacheable: false }
  - request: { url: /wp-admin/post.php }
    expect: { cacheable: false, runsOn: worker }
  - request: { url: /wp-content/plugins/forms/captcha.php }
    expect: { cacheable: false }
  - request: { url: "/wp-content/themes/a/style.css?ver=2" }
    expect: { cacheable: true }
