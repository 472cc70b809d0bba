import { definePolicy } from "cachewright";

export default definePolicy({
  hosts: ["www.example.com"],
  signedIn: { cookies: ["session"] },
  routes: { reports: { match: { paths: ["/reports/*"] }, cache: "static", store: "r2" } },
});
