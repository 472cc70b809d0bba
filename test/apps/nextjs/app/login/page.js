export default function Login() {
  return (
    <form method="post" action="/api/login">
      <input name="user" aria-label="User" />
      <button type="submit">Sign in</button>
    </form>
  );
}
