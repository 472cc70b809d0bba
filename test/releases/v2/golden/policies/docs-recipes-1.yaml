extends: [woocommerce]
hosts: [shop.example.com]
signedIn: { cookies: [currency] }
routes:
  basket: { match: { paths: [/warenkorb*, /kasse*, /mein-konto*] }, cache: bypass }
  pages: { edgeTtl: 2m }
