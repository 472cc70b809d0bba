<?php
// A membership plugin with a login of its own in a PHP session, which no preset can know of.
add_action('init', function () {
    $signing_in = isset($_POST['member']);
    // PHP's own cache headers are off, so that the pages say only what the plugin does.
    if ($signing_in || isset($_COOKIE[session_name()])) session_start(['cache_limiter' => '']);
    if (!$signing_in) return;
    $_SESSION['member'] = sanitize_key($_POST['member']);
    wp_safe_redirect(home_url('/'), 303);
    exit;
});

// The two ways in which plugins ask not to be cached.
add_action('template_redirect', function () {
    if (is_single('nocache-account')) nocache_headers();
    if (is_single('donotcache-account')) define('DONOTCACHEPAGE', true);
});

add_shortcode('member', fn () => 'Account of ' . esc_html($_SESSION['member'] ?? 'nobody'));
