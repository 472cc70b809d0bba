import { execSync } from "node:child_process";

/** The command's tests run the build, as users do. */
export default function setup() {
  execSync("npm run --silent build", { stdio: "inherit" });
}
