# A whole site in one file. It serves on a free loopback port, and prints its address.
require "logger"
require "rails"
require "action_controller/railtie"
require "action_view/railtie"
require "sprockets/railtie"
require "webrick"

class Shop < Rails::Application
  config.root = __dir__
  config.load_defaults 6.1
  config.eager_load = false
  config.logger = Logger.new($stderr)
  config.secret_key_base = SecureRandom.hex(32)
  config.public_file_server.enabled = true
  config.assets.compile = true
  config.assets.precompile = ["site.css"]
end
Shop.initialize!

class PagesController < ActionController::Base
  def article
    expires_in 5.minutes, public: true
    render inline: "<%= stylesheet_link_tag 'site' %><h1>The <%= params[:slug] %> article</h1>"
  end

  # The two mistakes of a page that says it is public: it greets a logged-in user, or holds a CSRF token.
  def greeting
    expires_in 5.minutes, public: true
    render plain: "Hello, #{session[:user] || cookies.signed[:basket] || 'nobody'}"
  end

  def form
    expires_in 5.minutes, public: true
    render inline: "<%= form_tag '/login' do %><% end %>"
  end

  def plain
    render plain: "An ordinary page"
  end

  def login
    params[:basket] ? cookies.signed[:basket] = params[:basket] : session[:user] = params[:user]
    head :no_content
  end
end

Shop.routes.draw do
  get "articles/:slug", to: "pages#article"
  get "greetings/:slug", to: "pages#greeting"
  get "form", to: "pages#form"
  get "plain", to: "pages#plain"
  post "login", to: "pages#login"
end

Rack::Handler::WEBrick.run(Shop, Host: "127.0.0.1", Port: 0) do |server|
  warn "Serving http://127.0.0.1:#{server.config[:Port]}/"
end
