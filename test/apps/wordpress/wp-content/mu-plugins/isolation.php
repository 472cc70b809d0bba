<?php
// WP_HTTP_BLOCK_EXTERNAL still lets WordPress call its own public address, which is not this machine.
add_filter('pre_http_request', function ($response, $request, $url) {
    return str_starts_with($url, 'http://127.0.0.1:') ? $response : new WP_Error('offline', 'This site stays on loopback.');
}, 10, 3);
add_filter('pre_wp_mail', '__return_false');
