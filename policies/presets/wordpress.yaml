# WordPress, with pages on the Worker. With the plugin that `init` writes, an edit purges every page.
version: 1
signedIn:
  # Not wordpress_*: everyone who has seen the login page has wordpress_test_cookie.
  cookies: ["wordpress_logged_in_*", "wordpress_sec_*", "wp-postpass_*", "comment_author_*"]
  headers: [x-wp-nonce]

routes:
  # On the Worker, because the plugin orders a purge in its response to an edit.
  - name: admin
    match:
      paths: [/wp-admin*, /wp-json*, /wp-login.php*, /wp-cron.php*, /wp-comments-post.php*, /xmlrpc.php*]
      except: [/wp-admin/css/*, /wp-admin/js/*, /wp-admin/images/*]
    cache: bypass
    wordpress: true

  # The same in a folder, or behind /index.php.
  - name: wp-folder
    match:
      paths: [/*/wp-admin, /*/wp-admin/*, /*/wp-json, /*/wp-json/*, /*/xmlrpc.php*]
      except: [/*/wp-admin/css/*, /*/wp-admin/js/*, /*/wp-admin/images/*]
    cache: bypass

  - name: dynamic
    match:
      { query: [s, preview, preview_id, preview_nonce, customize_changeset_uuid, rest_route, unapproved, _wpnonce] }
    cache: bypass

  - name: scripts
    match: { paths: ["/wp-*.php*", "/*/wp-*.php*"] }
    cache: bypass

  - name: assets
    match: { paths: [/wp-content/*, /wp-includes/*] }
    cache: static

  # The admin's files, and those of an install in a folder. By extension, since a page's path could look like these.
  - name: wp-files
    match:
      paths: [/wp-admin/*, /*/wp-admin/*, /*/wp-content/*, /*/wp-includes/*]
      extensions: [js, mjs, css, png, jpg, jpeg, gif, webp, avif, svg, ico, woff, woff2, ttf, otf, mp3, mp4, webm]
    cache: static

  # WordPress responds with a redirect to the site's icon, which would run PHP for every visitor.
  - name: wp-favicon
    match: { paths: [/favicon.ico] }
    cache: static
    runOn: worker
    otherCookies: trust
    statusTtl: { 302: 1h }

  # Nonces in a page live 12 hours at the least. The TTL and a stale window together must stay below that.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    wordpress: true
    # nocache_headers() may say no more than no-cache.
    respectNoCache: true
    # For the plugin's purges through the API.
    originTags: surrogate-key
    edgeTtl: 1h
    staleWhileRevalidate: 1m
    staleIfError: 8h
    statusTtl: { 404: 1m }
    key: { ignoreTracking: true }

tests:
  - request: { url: /some-page/ }
    expect: { cacheable: true, stored: true }
  - name: having seen the login page is not being logged in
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
    expect: { cacheable: false }
  - request: { url: /index.php/wp-json/wp/v2/users }
    expect: { cacheable: false }
  - request: { url: /blog/wp-login.php }
    expect: { cacheable: false }
  - request: { url: /wp-content/plugins/forms/captcha.php }
    expect: { cacheable: false }
  - request: { url: "/wp-content/themes/a/style.css?ver=2" }
    expect: { cacheable: true }
