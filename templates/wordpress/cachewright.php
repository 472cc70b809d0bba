<?php
/**
 * Plugin Name: Cachewright
 * Description: Keeps private pages out of Cloudflare's cache, and purges it when what visitors see changes.
 * Requires at least: 5.7
 * Requires PHP: 7.4
 * License: MIT
 *
 * Copy this file to wp-content/mu-plugins/. To purge through Cloudflare's API, add to wp-config.php:
 *
 *     define('CACHEWRIGHT_ZONE_ID', '...');
 *     define('CACHEWRIGHT_API_TOKEN', '...'); // It needs only Zone > Cache Purge.
 *
 * Other code can order a purge with do_action('cachewright_purge').
 */

namespace Cachewright;

defined('ABSPATH') || exit;

const CONTROL = 'x-HTML-Edge-Cache';
const RETRY = 'cachewright_retry';
/** With waits that double from a minute, these outlast any page of the presets. */
const RETRIES = 10;
/** A template may say not to cache after it has begun to print, so this much of a page is held back. */
const HELD_BYTES = 4 << 20;

/** Types that have no page of their own and show on others. */
const PARTS = ['nav_menu_item', 'custom_css', 'wp_block', 'wp_global_styles', 'wp_navigation', 'wp_template', 'wp_template_part'];

/** Plugins write options on any request, so only those that are known to show count by their name. */
const VISIBLE_OPTIONS = '/^(widget_.+|theme_mods_.+|sidebars_widgets|stylesheet|template|active_plugins|WPLANG
    |blogname|blogdescription|blog_public|home|siteurl|site_icon|site_logo|sticky_posts|show_on_front|page_on_front
    |page_for_posts|posts_per_page|posts_per_rss|rss_use_excerpt|permalink_structure|category_base|tag_base
    |date_format|time_format|timezone_string|gmt_offset|show_avatars|comment_registration|page_comments)$/x';

/** One for each site, since staging and prod may share a zone. */
function tag(): string
{
    return 'wordpress-' . strtolower((string) wp_parse_url(home_url(), PHP_URL_HOST));
}

function worker_listens(): bool
{
    return strpos($_SERVER['HTTP_X_HTML_EDGE_CACHE'] ?? '', 'purgeall') !== false;
}

function is_private(): bool
{
    return (defined('DONOTCACHEPAGE') && DONOTCACHEPAGE)
        || (did_action('init') && is_user_logged_in())
        || (function_exists('session_status') && session_status() === PHP_SESSION_ACTIVE)
        || preg_grep('/^cache-control:.*(no-cache|no-store|private)/i', headers_list());
}

/** Runs just before the headers go out. */
function label(): void
{
    if (headers_sent() || !is_private()) return;
    header('Cache-Control: private, no-store, no-cache, must-revalidate, max-age=0');
}

function log_error(string $message): void
{
    error_log("Cachewright: $message");
}

/** Why the API did not purge, or null. */
function call_api(): ?string
{
    $base = defined('CACHEWRIGHT_API_URL') ? CACHEWRIGHT_API_URL : 'https://api.cloudflare.com/client/v4';
    $response = wp_remote_post("$base/zones/" . rawurlencode(CACHEWRIGHT_ZONE_ID) . '/purge_cache', [
        'timeout' => 5,
        'redirection' => 0,
        'headers' => ['Authorization' => 'Bearer ' . CACHEWRIGHT_API_TOKEN, 'Content-Type' => 'application/json'],
        'body' => wp_json_encode(['tags' => [tag()]]),
    ]);
    if (is_wp_error($response)) return $response->get_error_message();
    $body = json_decode(wp_remote_retrieve_body($response), true);
    if (($body['success'] ?? false) === true) return null;
    return 'status ' . wp_remote_retrieve_response_code($response) . ' ' . wp_json_encode($body['errors'] ?? []);
}

function has_api(): bool
{
    return defined('CACHEWRIGHT_ZONE_ID') && defined('CACHEWRIGHT_API_TOKEN');
}

function purge_through_api(int $failures = 0): void
{
    try {
        $error = call_api();
    } catch (\Throwable $thrown) {
        $error = $thrown->getMessage();
    }
    // A purge takes all pages, so the latest stands for any that is waiting.
    wp_unschedule_hook(RETRY);
    if ($error === null) return;
    $again = $failures < RETRIES && wp_schedule_single_event(time() + (60 << $failures), RETRY, [$failures + 1]);
    log_error("the purge failed ($error). " . ($again ? 'It will be tried again.' : 'Purge the tag ' . tag() . ' by hand.'));
}

/** One edit calls this many times. The purge waits for the request's end, when all of it is saved. */
function purge(): void
{
    static $ordered = [];
    $site = get_current_blog_id();
    if (wp_installing() || isset($ordered[$site])) return;
    $ordered[$site] = true;
    // Nobody waits for the response to a cron request.
    $told_worker = worker_listens() && !headers_sent() && !wp_doing_cron();
    if ($told_worker) header(CONTROL . ': purgeall', false);
    // Registered late, it runs after WordPress's own shutdown, and also for an edit that is made there.
    register_shutdown_function(function () use ($site, $told_worker) {
        if (is_multisite()) switch_to_blog($site);
        if (has_api()) purge_through_api();
        elseif (!$told_worker) log_error('a change was not purged. Define CACHEWRIGHT_ZONE_ID and CACHEWRIGHT_API_TOKEN in wp-config.php.');
    });
}

/** Purges on the action whenever the test holds for its arguments. */
function purge_on(array $actions, ?callable $shows = null): void
{
    foreach ($actions as $action) {
        add_action($action, function (...$arguments) use ($shows) {
            if (!$shows || $shows(...$arguments)) purge();
        }, 10, 3);
    }
}

function type_shows(\WP_Post $post): bool
{
    return is_post_type_viewable($post->post_type) || in_array($post->post_type, PARTS, true);
}

/** A shop's order notes are approved comments too, on posts that nobody sees. */
function comment_shows($comment, bool $was_approved = false): bool
{
    $comment = get_comment($comment);
    return $comment && ($was_approved || $comment->comment_approved === '1') && is_post_publicly_viewable($comment->comment_post_ID);
}

function option_shows($name): bool
{
    $from_settings_form = ($GLOBALS['pagenow'] ?? '') === 'options.php' && isset($_POST[$name]);
    return (bool) apply_filters('cachewright_option_shows', $from_settings_form || preg_match(VISIBLE_OPTIONS, $name), $name);
}

purge_on(['transition_post_status'], fn ($new, $old, $post) => (is_post_status_viewable($new) || is_post_status_viewable($old)) && type_shows($post));
purge_on(['before_delete_post'], fn ($id, $post) => is_post_status_viewable($post->post_status) && type_shows($post));
purge_on(['wp_insert_comment', 'edit_comment'], fn ($id) => comment_shows($id));
purge_on(['transition_comment_status'], fn ($new, $old, $comment) => comment_shows($comment, $old === 'approved'));
purge_on(['edited_term', 'delete_term'], fn ($id, $term, $taxonomy) => is_taxonomy_viewable($taxonomy));
purge_on(['added_option', 'updated_option', 'deleted_option'], __NAMESPACE__ . '\option_shows');
purge_on(['profile_update'], fn ($id, $old) => get_userdata($id)->display_name !== $old->display_name && count_user_posts($id));
purge_on(['wp_update_nav_menu', 'wp_delete_nav_menu', 'edit_attachment', 'delete_attachment', 'upgrader_process_complete', 'cachewright_purge']);
add_action(RETRY, fn ($failures) => has_api() && purge_through_api((int) $failures));

if (PHP_SAPI !== 'cli' && !headers_sent()) {
    // The zone reads the first, and hides it from the Worker.
    header('Cache-Tag: ' . tag(), false);
    header('Surrogate-Key: ' . tag(), false);
    // Another plugin may take the first's only place, or end the second early.
    header_register_callback(__NAMESPACE__ . '\label');
    if (wp_using_themes()) {
        ob_start(function (string $output): string {
            label();
            return $output;
        }, HELD_BYTES);
    }
}
