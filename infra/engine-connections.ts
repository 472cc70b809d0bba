import * as pulumi from "@pulumi/pulumi";

type ChannelOptions = Record<string, unknown>;

/**
 * Gives each later update in this process connections of its own. gRPC shares them by address, and remembers that a
 * failed update's engine has gone. When a new engine gets that port, the Automation API skips the inline program and
 * reports it complete, and the engine deletes every resource.
 */
export function separateEngineConnections(): void {
  // Pulumi has no public setting for this. Its SDK has the first from 3.225, and the second from 3.207.
  const runtime = pulumi.runtime as { grpcClientOptions?: ChannelOptions; grpcChannelOptions?: ChannelOptions };
  const options = runtime.grpcClientOptions ?? runtime.grpcChannelOptions;
  if (options) options["grpc.use_local_subchannel_pool"] = 1;
}
