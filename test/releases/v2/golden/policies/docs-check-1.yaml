hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  fonts:
    match: { paths: [/fonts/*] }
    cache: static-forever
    acceptWarnings: [unversioned] # A changed font gets a new name.
