<?php
// A whole site in one file, with the middleware of a new project's group "web".
use Illuminate\Http\Request;

if (is_file(__DIR__ . parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH))) return false;
require 'Illuminate/autoload.php';

class Kernel extends Illuminate\Foundation\Http\Kernel
{
    protected $middlewareGroups = [
        'web' => [
            Illuminate\Cookie\Middleware\EncryptCookies::class,
            Illuminate\Cookie\Middleware\AddQueuedCookiesToResponse::class,
            Illuminate\Session\Middleware\StartSession::class,
            Illuminate\Foundation\Http\Middleware\VerifyCsrfToken::class,
        ],
    ];
    protected $routeMiddleware = ['cache.headers' => Illuminate\Http\Middleware\SetCacheHeaders::class];
}

$app = new Illuminate\Foundation\Application(dirname(__DIR__));
$app->singleton(Illuminate\Contracts\Debug\ExceptionHandler::class, Illuminate\Foundation\Exceptions\Handler::class);
$router = $app['router'];
$public = 'cache.headers:public;max_age=300';

$router->get('articles/{slug}', fn ($slug) => '<link rel="stylesheet" href="/css/site.css">' . e("The $slug article"))->middleware($public);
$router->get('plain', fn () => 'An ordinary page')->middleware('web');
// The two mistakes of a page that says it is public: it greets a logged-in user, or holds a CSRF token.
$router->get('greetings/session', fn () => e('Hello, ' . session('user', 'nobody')))->middleware(['web', $public]);
$router->get('greetings/basket', fn (Request $request) => e('Hello, ' . $request->cookie('basket', 'nobody')))->middleware($public);
$router->get('form', fn () => csrf_field())->middleware(['web', $public]);
$router->post('login', function (Request $request) {
    if ($request->has('basket')) setcookie('basket', $request->input('basket'));
    else session(['user' => $request->input('user')]);
    return new Illuminate\Http\Response('', 204);
})->middleware('web');

$kernel = new Kernel($app, $router);
$request = Request::capture();
$kernel->terminate($request, $kernel->handle($request)->send());
