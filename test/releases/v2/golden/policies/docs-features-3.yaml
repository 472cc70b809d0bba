hosts: [www.example.com]
signedIn: { cookies: [session] }
flags: { new-search: 10% }
routes:
  home:
    match: { paths: [/] }
    cache: public-html
    key: { ignoreTracking: strip }
    otherCookies: read-only
    experiments: { hero: { control: 80, bold: 20 } }
    flags: [new-search]
