#Requires -RunAsAdministrator
<#
.SYNOPSIS
Starts a station at boot as a scheduled task, or stops it. This script has not been run on Windows.
.EXAMPLE
.\windows-task.ps1 -Station C:\well-7 -Program C:\spectrod\Scripts\spectrod.exe
.EXAMPLE
.\windows-task.ps1 -Station C:\well-7 -Program C:\spectrod\Scripts\spectrod.exe -Remove
#>
param(
    [Parameter(Mandatory)] [string] $Station,
    [Parameter(Mandatory)] [string] $Program,
    [string] $Name = "spectrod",
    [switch] $Remove
)
$ErrorActionPreference = "Stop"
$Station = (Resolve-Path -LiteralPath $Station).ProviderPath.TrimEnd("\")
$Program = (Resolve-Path -LiteralPath $Program).ProviderPath

if ($Remove) {
    Stop-ScheduledTask -TaskName $Name
    Unregister-ScheduledTask -TaskName $Name -Confirm:$false
    # Ending a task kills only its first process, and warns none.
    $ours = "spectrod(\.exe)?`"? +(supervise|run) +`"?" + [regex]::Escape($Station) + "`"?\s*$"
    Get-CimInstance Win32_Process | Where-Object { $_.CommandLine -match $ours } |
        ForEach-Object { Stop-Process -Id $_.ProcessId -Force -ErrorAction SilentlyContinue }
    Start-Sleep -Seconds 2
    & $Program safe $Station
    exit $LASTEXITCODE
}

$account = Get-Credential -Message "The account that the station runs as, logged on or not"
$action = New-ScheduledTaskAction -Execute $Program -Argument "supervise `"$Station`""
# By default a task is ended after three days, runs at low priority, and stops on battery power.
$settings = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) -Priority 4 `
    -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries -MultipleInstances IgnoreNew
# The second trigger starts it again within five minutes if the supervisor itself has ended.
$triggers = @(
    New-ScheduledTaskTrigger -AtStartup
    New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 5)
)
Register-ScheduledTask -TaskName $Name -Action $action -Trigger $triggers -Settings $settings `
    -User $account.UserName -Password $account.GetNetworkCredential().Password -Force | Out-Null
Start-ScheduledTask -TaskName $Name
Write-Output "The task $Name runs $Station, now and after each boot."
