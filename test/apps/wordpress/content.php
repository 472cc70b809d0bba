<?php
// Installs the site, with a post for each test so that none meets another's cache entry.
(new mysqli('localhost', 'root', '', '', 0, getenv('SITE_SOCKET')))->query('CREATE DATABASE wordpress');
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = parse_url(getenv('SITE_URL'), PHP_URL_HOST);
require __DIR__ . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

wp_install('Test site', 'editor', 'editor@example.com', false, '', getenv('SITE_PASSWORD'));
$wp_rewrite->set_permalink_structure('/%postname%/');
create_initial_taxonomies();
flush_rewrite_rules(false);
update_option('posts_per_page', 2);
// A browser would fetch them from Gravatar.
update_option('show_avatars', 0);

$posts = [
    'first-post' => [],
    'second-post' => [],
    // The newest but for WordPress's own, so that the home page links to it.
    'third-post' => ['post_date' => '2024-02-01 12:00:00'],
    'nocache-account' => ['post_content' => '[member]'],
    'donotcache-account' => ['post_content' => '[member]'],
    'protected-post' => ['post_password' => getenv('SITE_PASSWORD')],
];
foreach ($posts as $slug => $post) {
    wp_insert_post($post + [
        'post_name' => $slug,
        'post_title' => $slug,
        'post_content' => "The text of $slug",
        'post_status' => 'publish',
        'post_date' => '2024-01-01 12:00:00',
        'post_author' => 1,
    ]);
}
