import * as pulumi from "@pulumi/pulumi";

/**
 * Stops the program before it declares anything. A logged error would let the update go on and delete every
 * resource, and a stack trace takes Pulumi half a minute to format.
 */
export function stop(message: string): never {
  const error = new pulumi.RunError(message);
  error.stack = message;
  throw error;
}

/** Under `pulumi.runtime.setMocks` there is no engine and no zone. */
export const isMocked = (): boolean => "mocks" in (pulumi.runtime.getMonitor() ?? {});

/**
 * Stops an update after the program's own code has returned. Throwing is not enough by then: the Automation API
 * still tells the engine that the program is complete, and the engine deletes whatever was not declared. A resource
 * that is declared twice makes the engine itself give up.
 */
export async function stopLate(error: Error, declareAgain: () => unknown): Promise<void> {
  if (isMocked()) throw error;
  await pulumi.log.error(
    `${error.message}\n(The duplicate URN that Pulumi reports next is only how the update is stopped.)`,
  );
  declareAgain();
}
