<?php
// WP_HTTP_BLOCK_EXTERNAL still lets WordPress call its own public address, which is not this machine.
add_filter('pre_http_request', fn () => new WP_Error('offline', 'This site makes no requests.'));
add_filter('pre_wp_mail', '__return_false');
